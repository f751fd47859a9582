"""Whether a portal action fits a user or a licence order, and whether an account may take it by itself."""

from collections.abc import Sequence

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.events import Verdict
from fleetbill_core.calendar import END_OF_TIME, month_of
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.action_checks import check_new_service, reason_for, with_events
from fleetbill_metering.meter import Folded
from fleetbill_users.domain.licences import Order, orders_of
from fleetbill_users.domain.meter import METER
from fleetbill_users.domain.rules import ACTIVE, INVITED, audit_trail


def email_of(history: Sequence[Event]) -> str:
    """A user's current address, in the form in which people are compared."""
    trail = audit_trail(history, Folded())
    return trail[-1].email if trail else ""


def with_login(event: Event) -> list[Event]:
    """An Invited user's type only counts once they log in."""
    return [event, event._replace(type="user.logged_in", time=event.time + 1, data={})]


def check_user_action(
    event: Event,
    history: Sequence[Event],
    config: AccountConfig,
    default_type: str | None,
    email_taken: bool,
    *,
    may_hold: bool = True,
) -> Verdict:
    """`email_taken` says that another user in the account's family has the address that the event gives."""
    if misfit := _user_misfit(event, history, default_type):
        return Verdict(misfit=misfit)
    if event.type == "user.deactivated":
        return Verdict(misfit=None)
    refusal = check_new_service(METER, with_login(event), history, config, may_hold=may_hold)
    return refusal or Verdict(misfit=None, loophole=_email_loophole(event, history, email_taken))


def _user_misfit(event: Event, history: Sequence[Event], default_type: str | None) -> str | None:
    notes = Folded()
    before, after = audit_trail(history, Folded()), audit_trail([*history, event], notes)
    status = before[-1].status if before else None
    if event.type == "user.invited":
        return f"the user is already {status}" if status in (INVITED, ACTIVE) else None
    if not history:
        return "there is no such user"
    if reason := reason_for(event, notes.ignored):
        return reason
    old_type, new_type = ((trail[-1].type if trail else "") or default_type for trail in (before, after))
    if event.type == "user.updated":
        return f"the user is already {old_type}" if old_type == new_type else None
    return f"the user is already {status}" if status == after[-1].status else None


def _email_loophole(event: Event, history: Sequence[Event], email_taken: bool) -> str | None:
    """Users who share an address are billed as one person, so an account may not make them share one."""
    if email_of([*history, event]) == email_of(history):
        return None
    if any(change.status == ACTIVE for change in audit_trail(history, Folded())):
        return "the user has logged in before, and the email address decides which person is billed"
    if email_taken:
        return "another user has that email address, and the two would be billed as one person"
    return None


def check_order_action(event: Event, config: AccountConfig) -> Verdict:
    orders, ignored = orders_of(with_events(config, [event]))
    if misfit := reason_for(event, ignored):
        return Verdict(misfit=misfit)
    order = next(order for order in orders if order.id == event.subject)
    if event.type == "licences.changed" and order.ended < END_OF_TIME:
        return Verdict(misfit="the order has ended")
    if not _adds_licences(event, order):
        return Verdict(misfit=None)
    payment = event._replace(type="licences.paid", data={})
    refusal = check_new_service(METER, [event, payment], [], config)
    return refusal or Verdict(misfit=None, loophole=_environment_loophole(event, config))


def _adds_licences(event: Event, order: Order) -> bool:
    if event.type == "licences.changed":
        counts = [order.count, *(count for at, count in order.changes if at < event.time)]
        return bool(event.data["count"] > counts[-1])
    return event.type != "licences.ended"


def _environment_loophole(event: Event, config: AccountConfig) -> str | None:
    """The parent would pay for licences that it can neither see nor end."""
    month = month_of(event.time)
    months = (month, *(turning for turning in config.turning_months() if turning > month))
    if any(config.settings(later).environment_of for later in months):
        return "this account is an environment, so another account would pay for the licences"
    return None

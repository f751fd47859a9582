"""Whether one more event would fit a user or a licence order."""

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.events import Verdict
from fleetbill_core.calendar import END_OF_TIME
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Folded
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.precheck import reason_for
from fleetbill_runtime.views.subjects import history_of
from fleetbill_users.domain.licences import orders_of
from fleetbill_users.domain.rules import ACTIVE, INVITED, audit_trail
from fleetbill_users.views.subjects import default_type, user_row


def _order_misfit(config: AccountConfig, event: Event) -> str | None:
    orders, ignored = orders_of(AccountConfig(config.account, [*config.events, event], config.catalogs))
    ended = any(order.id == event.subject and order.ended < END_OF_TIME for order in orders)
    return reason_for(event, ignored) or (
        "the order has ended" if ended and event.type == "licences.changed" else None
    )


async def judge(at: Reading, event: Event) -> Verdict:
    if event.type.startswith("licences."):
        return Verdict(misfit=_order_misfit(await at.config(), event))
    history = await history_of(at, event.subject, event.time)
    default, notes = await default_type(at), Folded()
    before, after = user_row("", history, default), user_row("", [*history, event], default)
    audit_trail([*history, event], notes)
    misfit = reason_for(event, notes.ignored)
    if event.type == "user.invited":
        misfit = f"the user is already {before.status}" if before.status in (INVITED, ACTIVE) else None
    elif not history:
        misfit = "there is no such user"
    elif misfit is None and (before.status, before.type) == (after.status, after.type):
        misfit = f"the user is already {before.type if event.type == 'user.updated' else before.status}"
    return Verdict(misfit=misfit)

"""The checks that every meter makes on a portal action before it becomes an event.

A misfit is refused for every token. A loophole is refused for an account's token only: it would lower the bill, or
stop the invoices, although the account gives up no service.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import Final
from weakref import WeakKeyDictionary

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import ACCOUNTS
from fleetbill_contracts.views.events import Verdict
from fleetbill_core.calendar import Month, month_name, month_of
from fleetbill_core.tally import Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Ignored, Meter
from fleetbill_metering.months import walk

_MOST_WALKS_KEPT: Final = 500
# The subjects of a bulk action mostly have the same tally, and a config never changes.
_walked: Final[WeakKeyDictionary[AccountConfig, dict[Hashable, dict[Month, str]]]] = WeakKeyDictionary()


def reason_for(event: Event, ignored: Iterable[Ignored]) -> str | None:
    """Why a fold ignored the event, if it did."""
    for skipped in ignored:
        if (skipped.source, skipped.id) == (event.source, event.id):
            return skipped.reason
    return None


def with_events(config: AccountConfig, events: Iterable[Event]) -> AccountConfig:
    """The config as it would be after more events of the accounts topic."""
    changed = AccountConfig(config.account, [*config.events, *events], config.catalogs)
    changed.family = {**config.family, config.account: changed}
    return changed


def _holds(
    meter: Meter, histories: Iterable[Sequence[Event]], config: AccountConfig, month: Month
) -> dict[Month, str]:
    """The meter's own rules are run through the last catalog version that is known."""
    through = max(month, *(member.turning_months()[-1] for member in (config, *config.family.values()))) + 1
    tally = Tally()
    for history in histories:
        for folded in meter.fold_account({config.account: history}, config, through):
            tally.merge(folded.tally.items())
    known, key = _walked.setdefault(config, {}), (meter.name, through, frozenset(tally.items()))
    if key not in known:
        if len(known) >= _MOST_WALKS_KEPT:
            known.clear()
        statements = walk(meter, config, tally.by_month(), through)
        known[key] = {statement.month: statement.held for statement in statements if statement.held}
    return known[key]


def any_holds(
    meter: Meter, histories: Iterable[Sequence[Event]], config: AccountConfig, month: Month
) -> bool:
    """Whether any of these subjects holds the account. One walk through the months answers for them all."""
    return bool(_holds(meter, histories, config, month))


def _new_holds(
    meter: Meter, events: Sequence[Event], history: Sequence[Event], config: AccountConfig
) -> list[tuple[Month, str]]:
    month = month_of(events[0].time)
    before = _holds(meter, [history], config, month)
    if events[0].topic == ACCOUNTS:
        after = _holds(meter, [history], with_events(config, events), month)
    else:
        after = _holds(meter, [[*history, *events]], config, month)
    return sorted(hold for hold in after.items() if hold[0] not in before)


def check_new_service(
    meter: Meter,
    events: Sequence[Event],
    history: Sequence[Event],
    config: AccountConfig,
    *,
    may_hold: bool = True,
) -> Verdict | None:
    """For events that start or change a subject's service: it must be billed, and must not hold the account.

    `may_hold` is false where `any_holds` has already ruled a hold out.
    """
    month = month_of(events[0].time)
    if may_hold and (new := _new_holds(meter, events, history, config)):
        first, cause = new[0]
        reason = f"the account would be held, because {cause}"
        # An operator may have a new catalog ready for a later month.
        return Verdict(misfit=reason) if first <= month else Verdict(misfit=None, loophole=reason)
    if month < config.first:
        return Verdict(misfit=None, loophole="the account's billing has not started yet")
    if month > config.last:
        return Verdict(misfit=None, loophole=f"the account's billing ended with {month_name(config.last)}")
    return None

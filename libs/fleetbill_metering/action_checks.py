"""The checks that every meter makes on a portal action before it becomes an event.

A misfit is refused for every token. A loophole is refused for an account's token only: it would lower the bill, or
stop the invoices, although the account gives up no service.
"""

from collections.abc import Iterable, Sequence

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import ACCOUNTS
from fleetbill_contracts.views.events import Verdict
from fleetbill_core.calendar import Month, month_name, month_of
from fleetbill_core.tally import Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Ignored, Meter
from fleetbill_metering.months import walk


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


def _holds(meter: Meter, history: Sequence[Event], config: AccountConfig, through: Month) -> dict[Month, str]:
    tally = Tally()
    for folded in meter.fold_account({config.account: history}, config, through):
        tally.merge(folded.tally.items())
    statements = walk(meter, config, tally.by_month(), through)
    return {statement.month: statement.held for statement in statements if statement.held}


def check_new_service(
    meter: Meter, events: Sequence[Event], history: Sequence[Event], config: AccountConfig
) -> Verdict | None:
    """For events that start or change a subject's service: it must be billed, and must not hold the account.

    The meter's own rules are run with and without the events, through the last catalog version that is known.
    """
    month = month_of(events[0].time)
    through = max(month, *(member.turning_months()[-1] for member in (config, *config.family.values()))) + 1
    before = _holds(meter, history, config, through)
    if events[0].topic == ACCOUNTS:
        after = _holds(meter, history, with_events(config, events), through)
    else:
        after = _holds(meter, [*history, *events], config, through)
    if new := sorted(after.keys() - before.keys()):
        reason = f"the account would be held, because {after[new[0]]}"
        # An operator may have a new catalog ready for a later month.
        return Verdict(misfit=reason) if new[0] <= month else Verdict(misfit=None, loophole=reason)
    if month < config.first:
        return Verdict(misfit=None, loophole="the account's billing has not started yet")
    if month > config.last:
        return Verdict(misfit=None, loophole=f"the account's billing ended with {month_name(config.last)}")
    return None

"""The warnings of a running installation."""

import time
from collections.abc import Iterable
from typing import Final

from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import BEGINNING, Month, month_of
from fleetbill_core.errors import RefusedError
from fleetbill_invoicing.store.warning_facts import add_terms, config_events, load_facts
from fleetbill_metering.meter import MonthUsage
from fleetbill_metering.months import Statement, walk
from fleetbill_operations.outages import outage_text
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import describe, is_outage
from fleetbill_runtime.meters.months import StoredMonth, stored_months
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import has_store
from fleetbill_simulation.pipeline import METERS
from fleetbill_warnings.checks import current_warnings
from fleetbill_warnings.codes import BillingWarning
from fleetbill_warnings.drops import affected, find_drops, first_month_to_look_at, use_by_the_rules
from fleetbill_warnings.facts import Balance, Drop, Facts

_BATCH_ACCOUNTS: Final = 500


async def installation_warnings(settings: Settings, drafts: Iterable[Invoice] = ()) -> list[BillingWarning]:
    """`drafts` are the invoices that a close would issue."""
    try:
        async with Store(settings, "invoicing") as store:
            facts = await load_facts(store, await config_events(store, None), month_of(time.time_ns()))
            await add_terms(store, facts)
        for draft in drafts:
            facts.of(draft.account).balances.append(Balance.after(draft))
        await add_uses_from_meters(settings, facts)
        return current_warnings(facts)
    except Exception as error:
        return [not_checked("The installation could not be checked for warnings.", error)]


def not_checked(what: str, error: Exception) -> BillingWarning:
    """A check that fails must not fail its command, and must not pass for a clean result either."""
    cause = str(error) if isinstance(error, RefusedError) else describe(error)
    return BillingWarning("not_checked", f"{what} {outage_text(error) if is_outage(error) else cause}")


async def add_uses_from_meters(settings: Settings, facts: Facts) -> None:
    for drop in find_drops(facts):
        facts.uses[drop] = {}
        if await has_store(settings, drop.meter):
            async with Store(settings, drop.meter) as store:
                await _add_uses(store, facts, drop)


async def _add_uses(store: Store, facts: Facts, drop: Drop) -> None:
    """Walks the meter's stored months with the new version, as the meter will."""
    meter = next(meter for meter in METERS if meter.name == drop.meter)
    configs, checkpoint = affected(facts, drop), first_month_to_look_at(facts, drop) - 1
    names = list(configs)
    for start in range(0, len(names), _BATCH_ACCOUNTS):
        since: dict[str, Month] = {
            name: checkpoint if checkpoint >= configs[name].first else BEGINNING
            for name in names[start : start + _BATCH_ACCOUNTS]
        }
        for account, months in (await stored_months(store, since)).items():
            after = None
            if since[account] != BEGINNING:
                stored = months.get(checkpoint, StoredMonth())
                after = Statement(checkpoint, stored.levels, MonthUsage(carried=stored.carried))
            tallies = {month: stored.tally for month, stored in months.items()}
            statements = walk(meter, configs[account], tallies, max(drop.start, facts.now), after)
            if name := use_by_the_rules(drop, statements):
                facts.uses[drop][account] = name

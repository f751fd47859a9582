"""Finds the warnings for events before they are published, against the installation if there is one."""

import asyncio
import time
from collections.abc import Sequence
from typing import Final

import asyncpg

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import ACCOUNTS
from fleetbill_core.calendar import month_of
from fleetbill_invoicing.store.warning_facts import add_terms, config_events, load_facts
from fleetbill_metering.event_set import EventSet
from fleetbill_operations.warnings import add_uses_from_meters, not_checked
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import is_outage
from fleetbill_runtime.ingest.positions import until_stored
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.observability.service_status import is_running
from fleetbill_runtime.postgres.store import Store
from fleetbill_warnings.codes import BillingWarning
from fleetbill_warnings.drops import find_drops
from fleetbill_warnings.facts import Facts
from fleetbill_warnings.publishing import facts_after, warnings_for

_CATCH_UP_S: Final = 3


async def warnings_before_sending(
    settings: Settings | None, events: Sequence[Event], *, is_sent: bool
) -> list[BillingWarning]:
    """Takes events of the accounts topic. With no settings, they are checked on their own."""
    failure = []
    if settings is not None:
        try:
            return await _compared(settings, events, is_sent)
        except asyncpg.UndefinedTableError:
            pass  # Invoicing has never run, so there is nothing to compare with.
        except Exception as error:
            failure = [not_checked("This could not be compared with the installation.", error)]
    nothing = Facts.from_events(EventSet(), month_of(time.time_ns()))
    nothing.has_all_accounts = nothing.has_all_catalogs = False
    return warnings_for(nothing, facts_after(nothing, [], events), events, is_sent=is_sent) + failure


async def catalog_warnings(settings: Settings, catalogs: list[Event]) -> list[str]:
    return [str(warning) for warning in await warnings_before_sending(settings, catalogs, is_sent=True)]


async def _compared(settings: Settings, events: Sequence[Event], is_sent: bool) -> list[BillingWarning]:
    accounts = {event.account for event in events}
    accounts.update(filter(None, (event.data.get("billed_to") for event in events)))
    concerns_all = "" in accounts  # Catalogs have no account.
    async with Store(settings, "invoicing") as store:
        is_complete = await _catches_up(settings, store)
        stored = await config_events(store, None if concerns_all else accounts)
        before = await load_facts(store, stored, month_of(time.time_ns()))
        before.has_all_catalogs, before.has_all_accounts = is_complete, is_complete and concerns_all
        after = facts_after(before, stored, events)
        await add_terms(store, after)
    if concerns_all:
        await add_uses_from_meters(settings, after)
        before.uses = {drop: after.uses[drop] for drop in find_drops(before) if drop in after.uses}
    return warnings_for(before, after, events, is_sent=is_sent)


async def _catches_up(settings: Settings, store: Store) -> bool:
    """Whether invoicing has read all that was published so far, such as a catalog a moment ago."""
    if settings.kafka is None:
        return False
    is_alive = await is_running(store)
    try:
        async with asyncio.timeout(_CATCH_UP_S if is_alive else 1), Cluster(settings) as cluster:
            await until_stored(store, await cluster.ends([ACCOUNTS]), [ACCOUNTS])
    except Exception as error:
        if not is_outage(error):
            raise
        return False
    return True

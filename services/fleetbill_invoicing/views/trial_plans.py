"""Plans the trial of a catalog version: its warnings, and the months and accounts that it can change."""

import asyncio
from collections.abc import Mapping
from typing import Final

from fleetbill_contracts.events import Event, parse_event
from fleetbill_contracts.views.catalogs import basis_of
from fleetbill_contracts.views.operations import WarningRow
from fleetbill_contracts.views.trials import AccountGroup, Draft, TrialPlan
from fleetbill_core.calendar import BEGINNING, NEVER, Month, month_text, parse_month
from fleetbill_invoicing.domain.payers import accounts_paid_for, ever_named
from fleetbill_invoicing.store.warning_facts import (
    add_terms,
    add_uses_from_charges,
    config_events,
    load_facts,
)
from fleetbill_invoicing.views.catalogs import in_force, versions_of
from fleetbill_metering.account_config import AccountConfig
from fleetbill_runtime.postgres.long_steps import keeping_alive
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.drafts import catalog_events
from fleetbill_warnings.drops import find_drops
from fleetbill_warnings.publishing import facts_after, warnings_for

MAX_MONTHS_AHEAD: Final = 24


async def trial_plan(at: Reading, draft: Draft) -> TrialPlan:
    new = parse_event(draft.event)
    published = [event for event in await catalog_events(at.connection) if event.subject == new.subject]
    return await keeping_alive(at.connection, _plan(at, new, published))


async def _plan(at: Reading, draft: Event, published: list[Event]) -> TrialPlan:
    store, running, start = at.replica.store, at.month(), parse_month(draft.data["from"])
    stored = await config_events(store, None)
    before = await load_facts(store, stored, running)
    after = await asyncio.to_thread(facts_after, before, stored, [draft])
    await add_terms(store, after)
    await add_uses_from_charges(store, after)
    # The trial itself says exactly whom the version would hold.
    after.uses = {drop: uses for drop, uses in after.uses.items() if drop.becomes_free}
    before.uses = {drop: after.uses[drop] for drop in find_drops(before) if drop in after.uses}
    warnings = await asyncio.to_thread(warnings_for, before, after, [draft], is_sent=False)

    versions = versions_of(published)
    starts = [parse_month(version.first) for version in versions]
    is_earliest = all(start <= other for other in starts)
    through = start if running < start <= running + MAX_MONTHS_AHEAD else running
    first_uses = await asyncio.to_thread(_first_uses, after.configs, draft.subject)
    users = [after.configs[name] for name in first_uses]
    return TrialPlan(
        replaced=in_force(versions, start),
        last=next((month_text(other - 1) for other in starts if other > start), None),
        outranked=any(
            event.data["from"] == draft.data["from"] and event.order() > draft.order() for event in published
        ),
        basis=basis_of(versions),
        warnings=[
            WarningRow(code=w.code, account=w.account, message=w.problem, fix=w.fix, for_customer=False)
            for w in warnings
        ],
        running=running,
        # The month before bills the first in advance. No charges are stored for months that have not begun.
        since=BEGINNING if is_earliest else min(start - 1, running),
        through=through,
        groups=await asyncio.to_thread(_groups, after.configs, users),
        joining_later=sum(month > through for month in first_uses.values()),
        behind=at.behind,
    )


def _first_uses(everyone: Mapping[str, AccountConfig], catalog: str) -> dict[str, Month]:
    """For each account that ever uses the catalog, the first month in which it does."""
    firsts = {}
    for name, config in everyone.items():
        months = (month for month in config.turning_months() if config.settings(month).catalog == catalog)
        if config.first < NEVER and (month := next(months, None)) is not None:
            firsts[name] = max(month, config.first)
    return firsts


def _groups(everyone: Mapping[str, AccountConfig], users: list[AccountConfig]) -> list[AccountGroup]:
    """The accounts that use the catalog, with their environments, their payers and those that they pay for."""
    paid_for = accounts_paid_for(everyone)
    concerned = {name for config in users for name in config.family}
    concerned |= {payer for name in concerned for payer in ever_named(everyone[name], "billed_to")}
    concerned |= {other.account for config in users for other in paid_for.get(config.account, ())}
    by_payer: dict[str, list[str]] = {}
    for name in sorted(concerned & everyone.keys()):
        by_payer.setdefault(min(ever_named(everyone[name], "billed_to"), default=name), []).append(name)
    return [
        AccountGroup(
            invoiced=names,
            metered=sorted({*names, *(other.account for name in names for other in paid_for.get(name, ()))}),
        )
        for names in by_payer.values()
    ]

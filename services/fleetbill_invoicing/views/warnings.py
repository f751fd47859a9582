"""The warnings, for the portal."""

import asyncio

from fleetbill_contracts.views.asking import Page, Paging
from fleetbill_contracts.views.operations import WarningRow
from fleetbill_invoicing.store.warning_facts import (
    add_terms,
    add_uses_from_charges,
    config_events,
    load_facts,
)
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import listed
from fleetbill_warnings.checks import current_warnings
from fleetbill_warnings.codes import FOR_CUSTOMERS


async def warning_list(at: Reading, paging: Paging) -> Page[WarningRow]:
    """About one account, or about none for all of them and the catalogs."""
    store = at.replica.store
    events = await config_events(store, [at.account] if at.account else None)
    facts = await load_facts(store, events, at.month())
    await add_terms(store, facts)
    if not at.account:
        await add_uses_from_charges(store, facts)
    warnings = await asyncio.to_thread(current_warnings, facts)  # Many accounts must not stall the service.
    rows = (
        WarningRow(
            code=warning.code,
            account=warning.account,
            message=warning.problem,
            fix=warning.fix,
            for_customer=warning.code in FOR_CUSTOMERS,
        )
        for warning in warnings
        if at.account in ("", warning.account)
    )
    return await listed(paging, rows, "account", "code", "message")

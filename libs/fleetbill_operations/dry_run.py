"""What a close would issue and hold. Nothing is issued."""

from collections.abc import Mapping
from typing import NamedTuple

from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import Month
from fleetbill_invoicing.store.reading import rehearse
from fleetbill_operations.warnings import installation_warnings
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.postgres.store import Store
from fleetbill_warnings.codes import BillingWarning


class DryRun(NamedTuple):
    invoices: list[Invoice]
    held: dict[str, str]
    warnings: list[BillingWarning]


async def dry_run(settings: Settings, month: Month, held_by_meters: Mapping[str, str]) -> DryRun:
    """Call it once the services have caught up."""
    invoices, held = [], {}
    async with Store(settings, "invoicing") as store:
        async for account, drafts in rehearse(store, month, held_by_meters):
            invoices += drafts.invoices
            if drafts.hold:
                held[account] = drafts.hold.reason
    return DryRun(invoices, {**held, **held_by_meters}, await installation_warnings(settings, invoices))

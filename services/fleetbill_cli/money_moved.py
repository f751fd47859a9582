"""What the journal books besides invoices."""

from fleetbill_cli import connecting
from fleetbill_contracts.invoices import PaidOutCredit
from fleetbill_contracts.views.receivables import MoneyEntry
from fleetbill_core.calendar import parse_month
from fleetbill_invoicing.store.refunds import refunds
from fleetbill_operations.receivables import journal_entries
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.postgres.store import Store


def money_moved(account: str | None, period: str | None) -> tuple[list[PaidOutCredit], list[MoneyEntry]]:
    """Credit that was paid out; and payments, refunds and write-offs. Each belongs to the month of its day."""

    async def read() -> tuple[list[PaidOutCredit], list[MoneyEntry]]:
        settings = load_settings()
        async with Store(settings, "invoicing") as store:
            payouts = await refunds(store, account, parse_month(period) if period else None)
        entries = await journal_entries(settings, account)
        return payouts, [entry for entry in entries if entry.time.startswith(period or "")]

    return connecting.run(read())

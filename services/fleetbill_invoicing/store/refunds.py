"""Credit that was paid out. The journal books it from here, because no invoice has to follow it."""

from fleetbill_contracts.invoices import PaidOutCredit
from fleetbill_core.calendar import END_OF_TIME, Month, instant_text, start_of
from fleetbill_core.money import amount_text, exact, minor_digits
from fleetbill_invoicing.domain.payers import known_currency
from fleetbill_invoicing.domain.rules import buyer_at
from fleetbill_invoicing.store.invoices import BOOKS, SQL
from fleetbill_runtime.event_store.loading import load_configs
from fleetbill_runtime.event_store.rows import to_event
from fleetbill_runtime.postgres.store import Connection, Store


async def refunds(
    store: Store, account: str | None = None, month: Month | None = None
) -> list[PaidOutCredit]:
    async with store.transaction("repeatable_read") as connection:
        return await read_refunds(connection, account, month)


async def read_refunds(
    connection: Connection, account: str | None, month: Month | None
) -> list[PaidOutCredit]:
    """Oldest first. An account that has no currency yet is held, and its refunds wait with it."""
    span = (0, END_OF_TIME) if month is None else (start_of(month), start_of(month + 1))
    events = [to_event(row) for row in await connection.fetch(BOOKS.refunds, account, *span)]
    names = sorted({event.account for event in events})
    configs = await load_configs(connection, names)
    currencies = {
        row["account"]: row["currency"] or known_currency(configs[row["account"]])
        for row in await connection.fetch(SQL.accounts, names)
    }
    return [
        PaidOutCredit(
            account=event.account,
            name=buyer_at(configs[event.account], event.time).name,
            reference=event.subject,
            time=instant_text(event.time),
            amount=amount_text(exact(event.data["amount"]), minor_digits(currency)),
            currency=currency,
            source=event.source,
            id=event.id,
        )
        for event in events
        if (currency := currencies.get(event.account))
    ]

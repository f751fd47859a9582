"""What people ask of invoicing without changing anything."""

from collections.abc import AsyncIterator
from dataclasses import dataclass

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.topics import SERVICES
from fleetbill_core.calendar import BEGINNING, NEVER, Month, month_name, parse_month
from fleetbill_core.errors import HeldError, RefusedError
from fleetbill_core.money import amount_text, minor_digits
from fleetbill_invoicing.batching import in_batches, narrowing
from fleetbill_invoicing.holds import Hold, first_hold, late_total
from fleetbill_invoicing.loading import load_books
from fleetbill_invoicing.rules import Drafts, draft, draft_through
from fleetbill_invoicing.store import SQL
from fleetbill_metering.terms import Terms
from fleetbill_runtime import closes
from fleetbill_runtime.store import Store
from fleetbill_runtime.stored_events import load_terms
from fleetbill_runtime.stored_json import from_json


class UnknownAccountError(RefusedError):
    def __init__(self, account: str) -> None:
        super().__init__(f"There is no account {account!r}: no event has named it.")


async def preview(store: Store, account: str, month: Month) -> Invoice:
    """The month's invoice if no further event came: it may have no lines. If it is issued, that invoice."""
    if body := await store.value(SQL.by_month, account, month):
        return Invoice.model_validate_json(body)
    async with store.transaction("repeatable_read") as connection:
        loaded = await load_books(connection, [account], month)
    if account not in loaded:
        raise UnknownAccountError(account)
    books = loaded[account].books
    if (books.closed or BEGINNING) >= month:
        raise RefusedError(
            f"{month_name(month)} is closed for {account!r}, and there was nothing to invoice."
        )
    drafts = draft_through(books, month, review=False)
    try:
        if drafts.hold or books.terms.first == NEVER:
            raise HeldError(drafts.hold.reason if drafts.hold else "it is not configured")
        if drafts.invoices and parse_month(drafts.invoices[-1].period) == month:
            return drafts.invoices[-1]
        return draft(books, month, compare=False)
    except HeldError as hold:
        raise RefusedError(f"{account!r} is held: {hold}") from None


def late_total_text(invoice: Invoice) -> str:
    return amount_text(late_total(invoice), minor_digits(invoice.currency))


async def rehearse(store: Store, through: Month) -> AsyncIterator[tuple[str, Drafts]]:
    """What closing would issue, and hold, for each account that has an open month."""
    drafted: dict[str, Drafts] = {}

    async def draft_some(names: list[str]) -> None:
        async with store.transaction("repeatable_read") as connection:
            loaded = await load_books(connection, names, through)
        for name, one in loaded.items():
            if (one.books.closed or BEGINNING) < through:
                drafted[name] = draft_through(one.books, through)

    async for names in in_batches(store):
        for name, reason in (await narrowing(draft_some, names)).items():
            drafted[name] = Drafts(hold=Hold(BEGINNING, reason))
        for name in sorted(drafted):
            yield name, drafted.pop(name)


async def held_accounts(store: Store, through: Month) -> dict[str, str]:
    """As things stand now; but a hold that only a close can find stands until the next close."""
    found: dict[str, str] = {}
    async for names in in_batches(store):
        async with store.transaction("repeatable_read") as connection:
            everyone: dict[str, Terms] = await load_terms(connection, names)
            said: dict[str, dict[Month, str]] = {}
            for account, month, reason in await connection.fetch(SQL.held_sheets, names):
                said.setdefault(account, {})[month] = reason
            for row in await connection.fetch(SQL.accounts, names):
                name = row["account"]
                if hold := first_hold(everyone[name], said.get(name, {}), row["currency"], through):
                    found[name] = hold.reason
                elif row["held"]:
                    found[name] = f"at the last close, {row['held']}"
    return dict(sorted(found.items()))


@dataclass(frozen=True)
class Closed:
    issued: int
    held: dict[str, str]


async def outcome(store: Store, close: str) -> Closed | None:
    rows = await store.fetch(SQL.result, close)
    return Closed(rows[0]["issued"], from_json(rows[0]["held"])) if rows else None


async def finished(store: Store, close: str) -> bool:
    """True with no outcome if the store was restored after the close."""
    return bool(await store.value(closes.SQL.is_finished, close))


async def waiting_for(store: Store, close: str) -> list[str]:
    """The services whose turn it is in a close that has not finished."""
    number = await store.value(closes.SQL.last_round, close)
    if number is None:
        return ["invoicing"]
    sealed = {seal.service for seal in await closes.seals_of(store, close, number) if not seal.part}
    missing = [name for name in SERVICES if name not in sealed]
    return missing[:-2] or missing[:1]

"""What people ask of invoicing without changing anything."""

import time
from collections.abc import AsyncIterator, Mapping, Sequence

from asyncpg import Record

from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import BEGINNING, NEVER, Instant, Month, month_name, parse_month
from fleetbill_core.errors import HeldError, RefusedError
from fleetbill_core.money import amount_text, minor_digits
from fleetbill_invoicing.domain.holds import hold_of, late_total
from fleetbill_invoicing.domain.rules import Drafting, Drafts, draft
from fleetbill_invoicing.store import reissues
from fleetbill_invoicing.store.batching import in_batches
from fleetbill_invoicing.store.invoices import SQL
from fleetbill_invoicing.store.loading import Loaded, load_books, load_related, open_books
from fleetbill_invoicing.store.pacing import Pace
from fleetbill_invoicing.store.rehearsing import Rehearsal
from fleetbill_metering.account_config import AccountConfig
from fleetbill_runtime.postgres.store import Connection, Store


class UnknownAccountError(RefusedError):
    def __init__(self, account: str) -> None:
        super().__init__(f"There is no account {account!r}: no event has named it.")


async def preview(store: Store, account: str, month: Month, now: Instant | None = None) -> Invoice:
    """The month's invoice if no further event came: it may have no lines. If it is issued, that invoice."""
    if body := await store.value(SQL.by_month, account, month):
        return Invoice.model_validate_json(body)
    async with store.transaction("repeatable_read") as connection:
        loaded = await load_books(connection, [account], month)
    return await preview_of(loaded, account, month, time.time_ns() if now is None else now, Pace())


async def preview_of(
    loaded: Mapping[str, Loaded], account: str, month: Month, now: Instant, pace: Pace
) -> Invoice:
    if account not in loaded:
        raise UnknownAccountError(account)
    books = loaded[account].books
    if (books.closed or BEGINNING) >= month:
        raise RefusedError(
            f"{month_name(month)} is closed for {account!r}, and there was nothing to invoice."
        )
    try:
        drafts = await pace.draft(Drafting(books, month, review=False, at=now, keep_earlier=False))
        if drafts.hold or books.config.first == NEVER:
            raise HeldError(drafts.hold.reason if drafts.hold else "it is not configured")
        if drafts.invoices and parse_month(drafts.invoices[-1].period) == month:
            return drafts.invoices[-1]
        return draft(books, month, compare=False, at=now)
    except HeldError as hold:
        raise RefusedError(f"{account!r} is held: {hold}") from None


def late_total_text(invoice: Invoice) -> str:
    return amount_text(late_total(invoice), minor_digits(invoice.currency))


async def rehearse(
    store: Store, through: Month, faults: Mapping[str, str] | None = None
) -> AsyncIterator[tuple[str, Drafts]]:
    """What closing would issue, and hold, for each account that has an open month.

    `faults` has the accounts that a meter has failed on, with the reason.
    """
    rehearsal = Rehearsal(store, through, time.time_ns(), faults or {})
    async for names in in_batches(store):
        for name, account in (await rehearsal.of(names)).items():
            yield name, account.drafts


async def holds_now(
    connection: Connection, everyone: Mapping[str, AccountConfig], rows: Sequence[Record], through: Month
) -> dict[str, str]:
    """For rows of the accounts table. A hold that only a close can find is shown until the next close."""
    opened, pace, reasons = await open_books(connection, everyone, rows), Pace(connection), {}
    waits = {
        name: f"the reissue of {number} waits: {reason}"
        for name, number, reason in await connection.fetch(reissues.SQL.waiting_of, list(opened))
    }
    for row in rows:
        name = row["account"]
        if hold := hold_of(opened[name], through):
            reasons[name] = hold.reason
        elif row["held"]:
            reasons[name] = f"at the last close, {row['held']}"
        elif name in waits:
            reasons[name] = waits[name]
        await pace.pause()
    return reasons


async def held_accounts(store: Store, through: Month, pace: Pace | None = None) -> dict[str, str]:
    """A caller that is in a transaction of its own passes a `pace` that keeps it alive."""
    reasons: dict[str, str] = {}
    async for names in in_batches(store):
        async with store.transaction("repeatable_read") as connection:
            everyone = await load_related(connection, names)
            rows = await connection.fetch(SQL.accounts, names)
            reasons |= await holds_now(connection, everyone, rows, through)
        if pace:
            await pace.pause()
    return dict(sorted(reasons.items()))

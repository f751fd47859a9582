"""Loads accounts' books, reading only the months that are open or have changed."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from hashlib import blake2b
from typing import Final, NamedTuple

from asyncpg import Record
from pydantic import TypeAdapter

from fleetbill_contracts.invoices import Line
from fleetbill_contracts.topics import CHARGES
from fleetbill_contracts.usage import Charges
from fleetbill_core.calendar import Month, parse_month
from fleetbill_core.money import exact
from fleetbill_invoicing.domain.books import Books
from fleetbill_invoicing.domain.fingerprint import fingerprint
from fleetbill_invoicing.domain.own_lines import needs_bases
from fleetbill_invoicing.domain.payers import accounts_paid_for
from fleetbill_invoicing.domain.rules import closed_for_newcomer
from fleetbill_invoicing.store.documents import Documents, MemoryBudget
from fleetbill_invoicing.store.invoices import BOOKS, SQL
from fleetbill_invoicing.store.pacing import Pace
from fleetbill_metering.account_config import AccountConfig
from fleetbill_runtime.event_store.loading import load_configs
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.exchange.revisions import read_month_message
from fleetbill_runtime.postgres.json_text import to_json
from fleetbill_runtime.postgres.store import Connection, columns

_ROWS_AT_ONCE: Final = 100


class Standing(NamedTuple):
    """What the store said of an account. Its drafts may be written only while it still says the same."""

    seen: bool  # by an earlier close, or round of this one
    closed: Month | None
    digest: bytes | None
    invoiced: Month | None  # Its last document shows that it is closed through this month.
    step: int = 0  # how many documents have been reissued since

    @classmethod
    def of(cls, row: Record) -> "Standing":
        return cls(row["seen"], row["closed"], row["terms"], row["invoiced"], row["step"] or 0)


@dataclass(slots=True)
class Loaded:
    books: Books
    standing: Standing
    was_held: bool
    heads: list[tuple[str, str, int, int]] = field(default_factory=list)  # account, meter, revision, edition
    payer_changes: list[int] = field(default_factory=list)


def read_charges(bodies: Iterable[bytes]) -> list[Charges]:
    return [message for body in bodies if isinstance(message := read_month_message(CHARGES, body), Charges)]


@cache
def _lines() -> TypeAdapter[list[Line]]:
    return TypeAdapter(list[Line])


def digest_of(books: Books, closed: Month) -> bytes:
    return blake2b(to_json(fingerprint(books, closed)).encode(), digest_size=16).digest()


async def load_related(connection: Connection, accounts: Collection[str]) -> dict[str, AccountConfig]:
    """The configs of these accounts, and of those that they are linked to directly or pay for."""
    names = {row["source"] for row in await connection.fetch(BOOKS.sources, list(accounts))}
    names.update(row["payer"] for row in await connection.fetch(BOOKS.payers_of, list(names)))
    return await load_configs(connection, names)


async def open_books(
    connection: Connection, everyone: Mapping[str, AccountConfig], rows: Sequence[Record]
) -> dict[str, Books]:
    """For rows of the accounts table: books with their credit and holds, but with no charges or lines yet."""
    paid_for, opened = accounts_paid_for(everyone), {}
    for row in rows:
        books = opened[row["account"]] = Books(everyone[row["account"]], accounts=everyone)
        books.pays_for, books.currency = paid_for.get(row["account"], ()), row["currency"]
        books.credit, books.refunded = exact(row["credit_carried"] or "0"), exact(row["refunded"] or "0")
    sources = {name for books in opened.values() for name in _sources(books)}
    meter_holds: dict[str, dict[Month, str]] = {}
    for name, month, reason in await connection.fetch(BOOKS.meter_holds, list(sources)):
        meter_holds.setdefault(name, {}).setdefault(month, reason)
    for books in opened.values():
        books.meter_holds = {name: dict(meter_holds[name]) for name in _sources(books) if name in meter_holds}
    return opened


async def load_books(
    connection: Connection, accounts: Collection[str], through: Month, *, since: Month | None = None
) -> dict[str, Loaded]:
    """Needs a repeatable-read transaction. Accounts that invoicing has never heard of are left out.

    With `since`, the months from then on are loaded even if they have not changed.
    """
    everyone = await load_related(connection, accounts)
    newcomer = closed_for_newcomer(await connection.fetchval(closes.SQL.closed_through), through)
    rows = await connection.fetch(SQL.accounts, list(accounts))
    opened, loaded, pace = await open_books(connection, everyone, rows), {}, Pace(connection)
    for row in rows:
        await pace.pause()
        books, standing = opened[row["account"]], Standing.of(row)
        closed = standing.closed if standing.seen or standing.invoiced is not None else newcomer
        books.closed = max(
            (month for month in (closed, standing.invoiced) if month is not None), default=None
        )
        # An invoice that was read back may be later than the last comparison that this store knows of.
        if (
            closed is not None
            and books.closed == standing.closed
            and digest_of(books, closed) == standing.digest
        ):
            books.since = closed + 1
        loaded[row["account"]] = Loaded(books, standing, was_held=row["held"] is not None)
    if loaded:
        await _reopen_changed_months(connection, loaded)
        first = {
            name: min(entry.books.since, entry.books.since if since is None else since)
            for name, entry in loaded.items()
        }
        budget = MemoryBudget()
        await _add_charges(connection, opened, first, through, budget)
        await _add_billed_lines(connection, opened, first, budget)
    return loaded


def _sources(books: Books) -> list[str]:
    return [books.config.account, *(other.account for other in books.pays_for)]


async def _reopen_changed_months(connection: Connection, loaded: Mapping[str, Loaded]) -> None:
    readers: dict[str, list[Loaded]] = {}
    for entry in loaded.values():
        for name in _sources(entry.books):
            readers.setdefault(name, []).append(entry)
    for name, meter, revision, edition, changed_since in await connection.fetch(BOOKS.heads, list(readers)):
        for entry in readers[name] if changed_since is not None else ():
            entry.books.since = min(entry.books.since, changed_since)
        if name in loaded:
            loaded[name].books.revisions[meter] = revision
            loaded[name].heads.append((name, meter, revision, edition))
    for change, payer, changed_since in await connection.fetch(BOOKS.payer_changes, list(loaded)):
        loaded[payer].books.since = min(loaded[payer].books.since, changed_since)
        loaded[payer].payer_changes.append(change)


async def _add_charges(
    connection: Connection,
    opened: Mapping[str, Books],
    first: Mapping[str, Month],
    through: Month,
    budget: MemoryBudget,
) -> None:
    asked = []
    for name, books in opened.items():
        # What the month before billed in advance counts for discounts, and can move to a payer's first invoice.
        month_before = needs_bases(books.config) or first[name] == books.config.first
        asked += [
            (name, source, first[name] - 1 if month_before else first[name]) for source in _sources(books)
        ]
    documents: dict[tuple[str, bool, Month], Documents[Charges]] = {}
    rows = connection.cursor(BOOKS.charges, *columns(asked), through, prefetch=_ROWS_AT_ONCE)
    async for name, source, month, body in rows:
        if (key := (name, source == name, month)) not in documents:
            documents[key] = Documents(lambda body: read_charges([body]))
            charges = opened[name].charges if source == name else opened[name].charges_paid_for
            charges[month] = [documents[key]]
        budget.add(documents[key], body)


async def _add_billed_lines(
    connection: Connection, opened: Mapping[str, Books], first: Mapping[str, Month], budget: MemoryBudget
) -> None:
    asked = [
        (name, first[name], books.closed)
        for name, books in opened.items()
        if books.closed is not None and books.currency and first[name] <= books.closed
    ]
    if not asked:
        return
    documents: dict[tuple[str, str], Documents[Line]] = {}
    rows = connection.cursor(BOOKS.billed_lines, *columns(asked), prefetch=_ROWS_AT_ONCE)
    async for name, month, number, period, lines in rows:
        if (name, period) not in documents:
            documents[name, period] = Documents(_lines().validate_json)
            opened[name].billed[parse_month(period)] = [documents[name, period]]
        opened[name].numbers[month] = number
        budget.add(documents[name, period], lines)

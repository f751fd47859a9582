"""Loads accounts' books, reading only the months that are open or have changed."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from hashlib import blake2b

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.topics import CHARGES
from fleetbill_contracts.usage import Charges
from fleetbill_core.calendar import BEGINNING, Month
from fleetbill_core.money import exact
from fleetbill_invoicing.books import Books
from fleetbill_invoicing.rules import closed_for_newcomer
from fleetbill_invoicing.store import SQL
from fleetbill_metering.terms import Terms
from fleetbill_runtime import closes
from fleetbill_runtime.sheet_store import read_sheet
from fleetbill_runtime.store import Connection, columns
from fleetbill_runtime.stored_events import families, load_terms
from fleetbill_runtime.stored_json import to_json


@dataclass(slots=True)
class Loaded:
    books: Books
    digest: bytes
    seen: bool  # by an earlier close, or round of this one
    heads: list[tuple[str, str, int, int]] = field(default_factory=list)  # account, meter, revision, edition


def read_charges(bodies: Iterable[bytes]) -> list[Charges]:
    return [sheet for body in bodies if isinstance(sheet := read_sheet(CHARGES, body), Charges)]


def _digest(terms: Terms) -> bytes:
    """Of what invoicing itself takes from the terms. All else reaches it as charges."""
    own = [event for event in terms.events if event.type in ("account.configured", "account.adjusted")]
    edition = terms.find_edition(terms.first)
    return blake2b(to_json([own, edition and edition.catalog.currency]).encode(), digest_size=16).digest()


async def load_books(connection: Connection, accounts: Collection[str], through: Month) -> dict[str, Loaded]:
    """Accounts that invoicing has never heard of are left out."""
    everyone = await load_terms(connection, await families(connection, accounts))
    newcomer = closed_for_newcomer(await connection.fetchval(closes.SQL.closed_through), through)
    rows = await connection.fetch(SQL.accounts, list(accounts))
    loaded: dict[str, Loaded] = {}
    for row in rows:
        terms = everyone[row["account"]]
        closed = row["closed"] if row["seen"] or row["invoiced"] is not None else newcomer
        closed = max((month for month in (closed, row["invoiced"]) if month is not None), default=None)
        one = loaded[terms.account] = Loaded(Books(terms, closed), _digest(terms), row["seen"])
        # An invoice that was read back may be later than the last comparison that this store knows of.
        if closed is not None and one.digest == row["terms"] and closed == row["closed"]:
            one.books.since = closed + 1
    if not loaded:
        return loaded
    asked = columns((name, one.books.since) for name, one in loaded.items())
    for account, since, meter, revision, edition, bodies in await connection.fetch(
        SQL.charges, *asked, through
    ):
        books = loaded[account].books
        books.since, books.revisions[meter] = since, revision
        books.add_charges(read_charges(bodies))
        loaded[account].heads.append((account, meter, revision, edition))
    await _add_invoices(connection, loaded)
    for row in rows:
        books = loaded[row["account"]].books
        books.currency, books.credit = row["currency"], exact(row["credit_carried"] or "0")
    return loaded


async def _add_invoices(connection: Connection, loaded: dict[str, Loaded]) -> None:
    books = (one.books for one in loaded.values())
    if changed := [(one.terms.account, one.since) for one in books if one.since <= (one.closed or BEGINNING)]:
        for row in await connection.fetch(SQL.invoices_since, *columns(changed)):
            invoice = Invoice.model_validate_json(row["body"])
            loaded[invoice.account].books.add_invoice(invoice)

"""Loads accounts' books, reading only the months that are open or have changed."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from hashlib import blake2b

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.topics import CHARGES
from fleetbill_contracts.usage import Charges
from fleetbill_core.calendar import BEGINNING, Month
from fleetbill_core.money import exact
from fleetbill_invoicing.domain.books import Books
from fleetbill_invoicing.domain.own_lines import events_read
from fleetbill_invoicing.domain.rules import closed_for_newcomer
from fleetbill_invoicing.store.invoices import SQL
from fleetbill_metering.account_config import AccountConfig
from fleetbill_runtime.event_store.loading import families, load_configs
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.exchange.revisions import read_month_message
from fleetbill_runtime.postgres.json_text import to_json
from fleetbill_runtime.postgres.store import Connection, columns


@dataclass(slots=True)
class Loaded:
    books: Books
    digest: bytes
    seen: bool  # by an earlier close, or round of this one
    heads: list[tuple[str, str, int, int]] = field(default_factory=list)  # account, meter, revision, edition


def read_charges(bodies: Iterable[bytes]) -> list[Charges]:
    return [message for body in bodies if isinstance(message := read_month_message(CHARGES, body), Charges)]


def _digest(config: AccountConfig) -> bytes:
    """A hash of what invoicing itself reads of the account config. Everything else reaches it as charges."""
    version = config.find_catalog_version(config.first)
    return blake2b(
        to_json([events_read(config), version and version.catalog.currency]).encode(), digest_size=16
    ).digest()


async def load_books(connection: Connection, accounts: Collection[str], through: Month) -> dict[str, Loaded]:
    """Accounts that invoicing has never heard of are left out."""
    everyone = await load_configs(connection, await families(connection, accounts))
    newcomer = closed_for_newcomer(await connection.fetchval(closes.SQL.closed_through), through)
    rows = await connection.fetch(SQL.accounts, list(accounts))
    loaded: dict[str, Loaded] = {}
    for row in rows:
        config = everyone[row["account"]]
        closed = row["closed"] if row["seen"] or row["invoiced"] is not None else newcomer
        closed = max((month for month in (closed, row["invoiced"]) if month is not None), default=None)
        entry = loaded[config.account] = Loaded(Books(config, closed), _digest(config), row["seen"])
        # An invoice that was read back may be later than the last comparison that this store knows of.
        if closed is not None and entry.digest == row["terms"] and closed == row["closed"]:
            entry.books.since = closed + 1
    if not loaded:
        return loaded
    asked = columns((name, entry.books.since) for name, entry in loaded.items())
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
    books = (entry.books for entry in loaded.values())
    if changed := [
        (entry.config.account, entry.since) for entry in books if entry.since <= (entry.closed or BEGINNING)
    ]:
        for row in await connection.fetch(SQL.invoices_since, *columns(changed)):
            invoice = Invoice.model_validate_json(row["body"])
            loaded[invoice.account].books.add_invoice(invoice)

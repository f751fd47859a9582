"""Records how far a close has brought each account, in the transaction that stores its invoices."""

from collections.abc import Sequence
from typing import NamedTuple

from fleetbill_core.calendar import BEGINNING, Month, month_name, month_text
from fleetbill_invoicing.domain.rules import Drafts
from fleetbill_invoicing.store.invoices import BOOKS, SQL
from fleetbill_invoicing.store.loading import Loaded, Standing, digest_of
from fleetbill_invoicing.store.pacing import Pace
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.postgres.store import Connection, columns


class Drafted(NamedTuple):
    entry: Loaded
    drafts: Drafts
    unfinished: bool = False  # It has more months to draft.

    @property
    def name(self) -> str:
        return self.entry.books.config.account


async def still_current(connection: Connection, drafted: Sequence[Drafted]) -> list[Drafted]:
    """Leaves out the accounts that another replica, a rebuild or a read-back has changed since they were loaded."""
    rows = await connection.fetch(SQL.accounts, [account.name for account in drafted])
    standings = {row["account"]: Standing.of(row) for row in rows}
    return [account for account in drafted if standings.get(account.name) == account.entry.standing]


async def record_accounts(connection: Connection, drafted: Sequence[Drafted], through: Month) -> None:
    closed_through: Month = await connection.fetchval(closes.SQL.closed_through) or BEGINNING
    pace, rows = Pace(connection), []
    for account in drafted:
        books, drafts = account.entry.books, account.drafts
        held = drafts.hold.reason if drafts.hold else None
        behind = held is None and through < closed_through
        if behind and account.entry.was_held:
            # It would otherwise drop out of `status` with its latest months unbilled.
            held = f"it was closed only through {month_name(through)}; run `fleetbill close {month_text(closed_through)}`"
        digest = digest_of(books, books.closed) if drafts.compared and books.closed is not None else None
        rows.append((account.name, books.closed, digest, held, behind))
        await pace.pause()
    compared = [account.entry for account in drafted if account.drafts.compared]
    if rows:
        await connection.execute(SQL.save_accounts, *columns(rows))
    if heads := [head for entry in compared for head in entry.heads]:
        await connection.execute(BOOKS.compared, *columns(heads))
    if changes := [change for entry in compared for change in entry.payer_changes]:
        await connection.execute(BOOKS.payer_compared, changes)

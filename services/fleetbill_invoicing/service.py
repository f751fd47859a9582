"""The invoicing service, put together."""

from typing import Final

from fleetbill_contracts import topics
from fleetbill_invoicing.close.finishing import close
from fleetbill_invoicing.close.reissuing import catch_up_for_requests
from fleetbill_invoicing.close.schedule import close_when_due
from fleetbill_invoicing.gauges import GAUGES
from fleetbill_invoicing.store.invoices import BOOKS, SQL
from fleetbill_invoicing.store.read_back import InvoiceReader
from fleetbill_invoicing.store.reissues import DecisionReader
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.event_store.writer import Arrivals, EventReader
from fleetbill_runtime.exchange import closes, revisions
from fleetbill_runtime.kafka.batches import Outcome, Read
from fleetbill_runtime.postgres.store import Connection, Store, columns
from fleetbill_runtime.replica import Replica, Service
from fleetbill_runtime.views.serving import with_views


async def _add_accounts(connection: Connection, arrivals: Arrivals) -> None:
    if names := {row.account for row, _ in arrivals.new} - {""}:
        await connection.execute(SQL.add_accounts, sorted(names))
    events = [event for _, event in (*arrivals.new, *(stored for _, stored in arrivals.displaced))]
    if pairs := {
        (event.account, payer)
        for event in events
        if event.type == "account.configured" and (payer := event.data.get("billed_to"))
    }:
        await connection.execute(BOOKS.relate_payers, *columns(sorted(pairs)))


class ChargesReader(revisions.RevisionReader):
    async def store(
        self, replica: Replica, connection: Connection, reads: list[Read], outcome: Outcome
    ) -> None:
        await self.advance(connection, reads)
        await connection.execute(SQL.add_accounts, sorted({message.account for _, _, message in reads}))


async def _rebuild(store: Store, settings: Settings) -> int:
    """Makes the next close compare every month again. Issued invoices never change, so their sums stay."""
    async with store.transaction() as connection:
        await connection.execute(SQL.lock_issuing)
        accounts: int = await connection.fetchval(SQL.compare_all_again)
    return accounts


SERVICE: Final = with_views(
    Service(
        name="invoicing",
        migrations=(
            *(f"fleetbill_runtime/migrations/{part}" for part in ("common", "events", "sheets")),
            "fleetbill_invoicing/migrations",
        ),
        readers={
            topics.ACCOUNTS: EventReader(_add_accounts),
            topics.CHARGES: ChargesReader(),
            topics.INVOICES: InvoiceReader(),
            topics.CLOSES: DecisionReader(),
        },
        loops={
            "closes": closes.taking_part(("rating",), close),
            "schedule": close_when_due,
            "reissues": catch_up_for_requests,
        },
        rebuild=_rebuild,
        unsettled=revisions.SQL.unsettled,
        gauges=GAUGES,
    )
)

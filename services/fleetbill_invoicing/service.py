"""The invoicing service, put together."""

from typing import Final

from fleetbill_contracts import topics
from fleetbill_invoicing.closing import close
from fleetbill_invoicing.gauges import GAUGES
from fleetbill_invoicing.read_back import InvoiceReader
from fleetbill_invoicing.schedule import close_when_due
from fleetbill_invoicing.store import SQL
from fleetbill_runtime import closes, sheet_store
from fleetbill_runtime.batches import Outcome, Read
from fleetbill_runtime.event_intake import Arrivals, EventReader
from fleetbill_runtime.node import Node, Service
from fleetbill_runtime.settings import Settings
from fleetbill_runtime.store import Connection, Store
from fleetbill_runtime.views.hosting import with_views


async def _add_accounts(connection: Connection, arrivals: Arrivals) -> None:
    if names := {row.account for row, _ in arrivals.new} - {""}:
        await connection.execute(SQL.add_accounts, sorted(names))


class ChargesReader(sheet_store.SheetReader):
    async def store(self, node: Node, connection: Connection, reads: list[Read], outcome: Outcome) -> None:
        await self.advance(connection, reads)
        await connection.execute(SQL.add_accounts, sorted({sheet.account for _, _, sheet in reads}))


async def _rebuild(store: Store, settings: Settings) -> int:
    """What was billed is read from the invoices themselves, so all there is to forget is what was compared."""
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
            topics.CLOSES: closes.CloseReader(),
        },
        loops={"closes": closes.taking_part(("rating",), close), "schedule": close_when_due},
        rebuild=_rebuild,
        unsettled=sheet_store.SQL.unsettled,
        gauges=GAUGES,
    )
)

"""The receivables service, put together."""

from typing import Final

from fleetbill_contracts import topics
from fleetbill_receivables.store.documents import DocumentReader
from fleetbill_receivables.store.ledgers import SQL, note_changes
from fleetbill_receivables.store.notices import NoticeReader, publish_notices
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.event_store.rows import SQL as EVENTS
from fleetbill_runtime.event_store.writer import Arrivals, EventReader
from fleetbill_runtime.postgres.store import Connection, Store
from fleetbill_runtime.replica import Service
from fleetbill_runtime.views.serving import with_views


async def _note_payments(connection: Connection, arrivals: Arrivals) -> None:
    stored = (*arrivals.new, *(winner for _, winner in arrivals.displaced))
    await note_changes(connection, (event.account for _, event in stored if event.topic == topics.PAYMENTS))


async def _rebuild(store: Store, settings: Settings) -> int:
    """Balances are never stored, so this only has every account's notices checked again."""
    await store.execute(EVENTS.change_all_config_versions)
    accounts: int = await store.value(SQL.check_all)
    return accounts


_EVENTS: Final = EventReader(_note_payments)

SERVICE: Final = with_views(
    Service(
        name="receivables",
        migrations=(
            *(f"fleetbill_runtime/migrations/{part}" for part in ("common", "events")),
            "fleetbill_receivables/migrations",
        ),
        readers={
            topics.PAYMENTS: _EVENTS,
            topics.ACCOUNTS: _EVENTS,  # for the currency of an account that pays before its first invoice
            topics.INVOICES: DocumentReader(),
            topics.NOTICES: NoticeReader(),
        },
        loops={"notices": publish_notices},
        rebuild=_rebuild,
        unsettled=SQL.unsettled,
    )
)

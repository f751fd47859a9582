"""Turns drafts into issued documents. A close and a reissue both do it in this way."""

import asyncio
from collections.abc import Sequence
from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import Instant
from fleetbill_invoicing.close.publishing import messages_of
from fleetbill_invoicing.domain.numbering import series_for
from fleetbill_invoicing.store import invoices
from fleetbill_invoicing.store.invoices import SQL
from fleetbill_invoicing.store.pacing import Pace
from fleetbill_invoicing.store.series import load_numbering
from fleetbill_runtime.exchange import outbox
from fleetbill_runtime.ingest.positions import until_stored
from fleetbill_runtime.kafka.sending import Outgoing
from fleetbill_runtime.postgres.store import Connection, Store
from fleetbill_runtime.replica import Replica

_CATCH_UP_TIMEOUT_S: Final = 25  # After this any lock is released and the batch starts again.


async def catch_up(replica: Replica, source: Store | Connection, *names: str) -> None:
    async with asyncio.timeout(_CATCH_UP_TIMEOUT_S):
        await until_stored(source, await replica.cluster.ends(names), names)


async def lock_issuing(replica: Replica, connection: Connection, *also: str) -> None:
    """After a restore, accounting may have invoices that this store has not, so those are read back first."""
    await connection.execute(SQL.lock_issuing)
    await catch_up(replica, connection, topics.INVOICES, *also)


async def write(
    replica: Replica, connection: Connection, drafts: Sequence[Invoice], close: str, now: Instant
) -> None:
    """Numbers, stores and queues them. Needs the issuing lock. The drafts lose their lines."""
    numbering = await load_numbering(connection, {series_for(invoice, now) for invoice in drafts})
    pace = Pace(connection)
    kept: list[tuple[Invoice, str]] = []
    messages: list[Outgoing] = []
    for invoice in drafts:
        invoice.close = close
        numbering.give(invoice, now)
        kept.append((invoice, body := invoice.model_dump_json()))
        messages += messages_of(invoice, body, replica.source)
        invoice.lines.clear()  # They take several times the memory of their JSON.
        await pace.pause()
    await invoices.keep(connection, kept)
    await outbox.queue(connection, messages)

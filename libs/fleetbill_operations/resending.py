"""Puts back on a new topic what the stores have, and someone else may lack."""

from collections.abc import Mapping
from typing import Final

from fleetbill_contracts.topics import ACCOUNTS
from fleetbill_invoicing.close.publishing import messages_of
from fleetbill_invoicing.store.invoices import issued
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.event_store.rows import CONFIG_BUCKET, VOID_BUCKET, to_event
from fleetbill_runtime.ingest.positions import stored_positions
from fleetbill_runtime.kafka.publishing import send
from fleetbill_runtime.kafka.sending import Outgoing, message_of
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import service_named
from fleetbill_runtime.replica import source_of

_CHUNK: Final = 10_000
_TIMEOUT_S: Final = 24 * 3600
_OF_ACCOUNTS: Final = f"SELECT * FROM events WHERE shelf IN ({CONFIG_BUCKET}, {VOID_BUCKET})"
_FROM_OFFSETS: Final = "SELECT * FROM events WHERE log_offset >= coalesce(($1::bigint[])[partition + 1], 0)"


async def resend_events(settings: Settings, topic: str, stores: Mapping[str, Store]) -> int:
    """What one reader of the topic has stored and another has not, since they must agree on the events.

    All of the accounts topic is sent, because a service that is first started later needs it too.
    """
    # Delivery keeps none of a meter's events, and while it idles it reads nothing.
    readers = [
        store for name, store in stores.items() if name != "delivery" and topic in service_named(name).readers
    ]
    positions = [
        {
            number: offset
            for (name, number), offset in (await stored_positions(store)).items()
            if name == topic
        }
        for store in readers
    ]
    partitions = range(max((number for read in positions for number in read), default=-1) + 1)
    slowest = [min(read.get(number, 0) for read in positions) for number in partitions]
    sent: set[bytes] = set()
    for store, read in zip(readers, positions, strict=True):
        if topic != ACCOUNTS and all(offset == slowest[number] for number, offset in read.items()):
            continue
        query, arguments = (_OF_ACCOUNTS, []) if topic == ACCOUNTS else (_FROM_OFFSETS, [slowest])
        async with store.transaction("repeatable_read") as connection:
            await connection.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
            cursor = await connection.cursor(query, *arguments)
            while rows := await cursor.fetch(_CHUNK, timeout=_TIMEOUT_S):
                events = {row["key"]: to_event(row) for row in rows if row["key"] not in sent}
                events = {key: event for key, event in events.items() if event.topic == topic}
                if events:
                    await send(settings, map(message_of, events.values()))
                sent.update(events)
    return len(sent)


async def resend_invoices(settings: Settings, store: Store) -> int:
    """Each has the id that it had before, so a reader that drops repeats takes only those that it lacks."""
    count, source = 0, source_of(settings, "invoicing")
    messages: list[Outgoing] = []
    async for invoice in issued(store):
        messages += messages_of(invoice, invoice.model_dump_json(), source)
        count += 1
        if len(messages) >= 200:
            await send(settings, messages)
            messages = []
    await send(settings, messages)
    return count

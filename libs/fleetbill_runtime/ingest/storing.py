"""A batch of records, and the transaction that stores it and moves the positions."""

import asyncio
from collections import Counter
from dataclasses import dataclass, field
from typing import Final

from aiokafka import ConsumerRecord

from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.topics import CLOSES, INPUTS
from fleetbill_runtime.errors import describe
from fleetbill_runtime.ingest import dead_letters
from fleetbill_runtime.ingest.generations import KnownTopic
from fleetbill_runtime.ingest.topic_guard import fingerprint
from fleetbill_runtime.kafka.batches import Outcome, Partition, Read
from fleetbill_runtime.postgres.queries import COMMON
from fleetbill_runtime.postgres.store import columns
from fleetbill_runtime.replica import Reader, Replica

BATCH_RECORDS: Final = 5000
BATCH_BYTES: Final = 4 * 1024 * 1024
SLICE_RECORDS: Final = 500  # The batch that is being stored gets its turn between slices.


@dataclass(slots=True)
class Batch:
    spans: dict[Partition, tuple[int, int]] = field(default_factory=dict)  # read from, and up to
    reads: list[Read] = field(default_factory=list)
    rejected: list[tuple[str, ConsumerRecord, str]] = field(default_factory=list)
    last: dict[Partition, ConsumerRecord] = field(default_factory=dict)
    size: int = 0
    sent: asyncio.Event = field(default_factory=asyncio.Event)  # See Outcome.

    @property
    def full(self) -> bool:
        return len(self.reads) + len(self.rejected) >= BATCH_RECORDS or self.size >= BATCH_BYTES

    @property
    def trickle(self) -> bool:
        """So few events that the transaction costs more than they do. Intake then waits for more to share it."""
        return 0 < len(self.reads) < SLICE_RECORDS and all(topic in INPUTS for topic, _ in self.spans)

    def add(self, reader: Reader, known: KnownTopic, records: list[ConsumerRecord]) -> None:
        """The records are of one partition. From here on their offsets include the topic's base."""
        read, topic, base = reader.read, known.topic, known.base
        for record in records:
            record.offset += base
            self.size += record.serialized_value_size
            try:
                self.reads.append((topic, record, read(topic, record)))
            except InvalidEventError as error:
                self.rejected.append((topic, record, str(error)))
            except Exception as error:
                self.rejected.append((topic, record, f"value: could not be read: {describe(error)}"))
        if records:
            self.last[topic, records[-1].partition] = records[-1]

    def last_record(self, partition: Partition) -> tuple[int | None, int | None]:
        """Its offset and fingerprint."""
        record = self.last.get(partition)
        return (None, None) if record is None else (record.offset, fingerprint(record))


async def store_batch(replica: Replica, batch: Batch, known: dict[str, KnownTopic]) -> bool:
    """False if the store turns out to be behind the start of the batch, so that reading has to start over."""
    keys = sorted(batch.spans)
    async with replica.store.transaction() as connection:
        rows = await connection.fetch(COMMON.lock_positions, *columns(keys))
        stored = {(topic, number): offset or known[topic].base for topic, number, offset in rows}
        if any(stored[key] < batch.spans[key][0] for key in keys):
            return False

        def is_new(topic: str, record: ConsumerRecord, _: object) -> bool:
            return bool(record.offset >= stored[topic, record.partition])

        reads, outcome = batch.reads, Outcome(batch.rejected, sent=batch.sent)
        if any(stored[key] > batch.spans[key][0] for key in keys):
            reads = [read for read in reads if is_new(*read)]
            outcome.rejected = [rejection for rejection in batch.rejected if is_new(*rejection)]
        seen = Counter((topic, record.partition) for topic, record, _ in (*reads, *outcome.rejected))
        by_reader: dict[Reader, list[Read]] = {}
        for read in reads:
            by_reader.setdefault(replica.service.readers[read[0]], []).append(read)
        for reader, its_reads in by_reader.items():
            await reader.store(replica, connection, its_reads, outcome)
        await dead_letters.report(replica, connection, outcome.rejected)
        # An event that an earlier one displaces is rejected late, and counted with its topic's batch.
        lanes = {key[0]: key for key in keys}
        rejected = Counter(lanes[topic] for topic, _, _ in outcome.rejected)
        moves = [
            (
                *key,
                batch.spans[key][1],
                seen[key],
                outcome.duplicates[key],
                rejected[key],
                *batch.last_record(key),
            )
            for key in keys
        ]
        await connection.execute(COMMON.move_positions, *columns(moves))
    for wakeup in (replica.work_wakeup, replica.outbox_wakeup):
        wakeup.wake()
    if any(topic == CLOSES for topic, _ in keys):
        replica.close_wakeup.wake()
    return True

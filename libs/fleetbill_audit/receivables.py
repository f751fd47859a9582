"""Compares the store of receivables with Kafka. It derives no balance ahead of time, so its inputs are all there is to check."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import aclosing, suppress
from dataclasses import dataclass, field
from typing import Final, Self

from fleetbill_audit.delivery import Delivery
from fleetbill_audit.originals import Originals
from fleetbill_audit.read_back import read_back
from fleetbill_audit.records import read_intakes, unaccounted
from fleetbill_audit.report import COUNTED, SQL, Difference, Fate, Fates, Report
from fleetbill_audit.stored_events import StoredEvents
from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.topics import INVOICES, PAYMENTS
from fleetbill_receivables.domain.ledger import Document
from fleetbill_receivables.store import ledgers
from fleetbill_receivables.store.documents import DocumentReader, add_documents
from fleetbill_runtime.event_store.reading import all_rows
from fleetbill_runtime.ingest.generations import base_of, kafka_offset
from fleetbill_runtime.ingest.positions import stored_positions
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.postgres.store import Store

SERVICE: Final = "receivables"

_DOCUMENTS: Final = "SELECT * FROM documents WHERE $1::text IS NULL OR account = $1"


@dataclass
class StoredDocuments:
    """Where the stored documents differ from the part of the invoices topic that the store has read."""

    store: Store
    wrong: list[Document] = field(default_factory=list)  # as the topic has them
    unpublished: list[Document] = field(default_factory=list)

    @classmethod
    async def compare(cls, cluster: Cluster, store: Store, account: str | None) -> Self:
        async with store.transaction("repeatable_read") as connection:
            positions = await stored_positions(connection)
            stored = {row["number"]: Document(*row) for row in await connection.fetch(_DOCUMENTS, account)}
        beginnings = (await cluster.beginnings([INVOICES]))[INVOICES]
        read_to = [positions.get((INVOICES, number), 0) for number in range(len(beginnings))]
        ends = (await cluster.ends([INVOICES]))[INVOICES]
        wanted = {
            number: [range(first, min(kafka_offset(position), end))]
            for number, (first, position, end) in enumerate(zip(beginnings, read_to, ends, strict=False))
        }
        published: dict[str, Document] = {}
        async with aclosing(read_back(cluster.settings, INVOICES, wanted)) as batches:
            async for records in batches:
                for record in records:
                    with suppress(InvalidEventError):
                        document = DocumentReader().read(INVOICES, record)
                        if document and account in (None, document.account):
                            published.setdefault(document.number, document)
        result = cls(
            store, [document for number, document in published.items() if stored.get(number) != document]
        )
        is_replaced = any(base_of(at) or at > end for at, end in zip(read_to, ends, strict=False))
        if not any(beginnings) and not is_replaced:
            result.unpublished = [document for number, document in stored.items() if number not in published]
        return result

    def differences(self) -> Iterator[Difference]:
        for documents, what in (
            (self.wrong, "is missing or altered"),
            (self.unpublished, "was never published"),
        ):
            for document in documents:
                text = f"in the {SERVICE} store, invoice {document.number} {what}"
                yield Difference("invoices", document.account, text, SERVICE, from_kafka=True)

    async def restore(self) -> int:
        numbers = [document.number for document in (*self.wrong, *self.unpublished)]
        async with self.store.transaction() as connection:
            await connection.execute(ledgers.SQL.remove_documents, numbers)
            await add_documents(connection, self.wrong)
        return len(numbers)


async def restore_receivables(cluster: Cluster, stores: Mapping[str, Store]) -> int:
    """Takes the stores of receivables and invoicing. Says how many events and documents were corrected."""
    events = await (await Originals.locate(cluster, stores)).restore(SERVICE)
    return events + await (await StoredDocuments.compare(cluster, stores[SERVICE], None)).restore()


async def audit_receivables(
    cluster: Cluster, stores: Mapping[str, Store], account: str | None, report: Report
) -> None:
    """Takes the stores of receivables and invoicing, which knows what was rejected of the accounts topic."""
    store = stores[SERVICE]
    if not await Delivery(stores, cluster, report).catches_up(SERVICE):
        report.behind.append(SERVICE)
    events = StoredEvents(await Originals.locate(cluster, stores), report)
    await events.compare_with_kafka(account, [SERVICE])
    report.differences += (await StoredDocuments.compare(cluster, store, account)).differences()
    names = [row["account"] for row in await store.fetch(SQL.accounts)] if account is None else [account]
    fates: Fates = Counter()
    if account is None:
        intakes = await read_intakes(store)
        report.differences += unaccounted({SERVICE: intakes})
        fates["duplicate", ""] = intakes[PAYMENTS].duplicates
        fates["dead_letter", ""] = intakes[PAYMENTS].rejected
    for start in range(0, len(names), ledgers.BATCH_ACCOUNTS):
        fates.update(await _fates(store, events, names[start : start + ledgers.BATCH_ACCOUNTS]))
    if fates.total():
        report.records[PAYMENTS, SERVICE] = fates


async def _fates(store: Store, events: StoredEvents, accounts: list[str]) -> list[Fate]:
    """What became of these accounts' payment events. One that fails its checksum is reported."""
    fates: list[Fate] = []
    async with store.transaction("repeatable_read") as connection:
        rows = await all_rows(connection, accounts)
        readable = events.screen(SERVICE, rows)
        trusted = [account for account in accounts if account not in events.distrusted(SERVICE)]
        keys, voided = {row["key"] for row in rows}, {row["target"] for row in rows}
        for ledger in await ledgers.load_ledgers(connection, trusted):
            for row, event in readable.get(ledger.account, ()):
                if event.topic != PAYMENTS:
                    continue
                if row["key"] in voided:
                    fates.append(("voided", ""))
                elif row["target"] is not None and row["target"] not in keys:
                    fates.append(("waiting", "the event that it voids has not come"))
                elif reason := ledger.why_ignored(event):
                    fates.append(("ignored", f"{event.type}: {reason}"))
                else:
                    fates.append(COUNTED)
    return fates

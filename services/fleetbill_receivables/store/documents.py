"""Stores what receivables needs of each issued document."""

import re
from collections.abc import Collection
from datetime import date
from typing import Final

from aiokafka import ConsumerRecord

from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.fields import MAX_NAME
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.published import read_published
from fleetbill_core.calendar import DAY, END_OF_TIME, parse_instant, parse_month
from fleetbill_core.money import minor_digits
from fleetbill_receivables.domain.ledger import Document, day_of
from fleetbill_receivables.store.ledgers import SQL, note_changes
from fleetbill_runtime.kafka.batches import Outcome, Read
from fleetbill_runtime.postgres.store import Connection, columns
from fleetbill_runtime.replica import Replica

_AMOUNT: Final = re.compile(r"-?[0-9]{1,200}(\.[0-9]{1,12})?")


def document_of(invoice: Invoice) -> Document:
    """Raises InvalidEventError for what invoicing cannot have issued, so that it never reaches the rules."""
    try:
        minor_digits(invoice.currency)
        issued_at = parse_instant(invoice.issued_at or "")
        due_day = None if invoice.due_date is None else day_of(date.fromisoformat(invoice.due_date))
    except ValueError as error:
        raise InvalidEventError((("data",), f"is not an issued invoice: {error}")) from None
    in_range = 0 <= issued_at < END_OF_TIME and (due_day is None or 0 <= due_day < END_OF_TIME // DAY)
    if not (in_range and _AMOUNT.fullmatch(invoice.amount_due)):
        raise InvalidEventError((("data",), "is not an issued invoice: a date or the amount is out of range"))
    if not invoice.number or len(invoice.number) > MAX_NAME:
        raise InvalidEventError((("data", "number"), "is missing or too long"))
    return Document(
        invoice.number,
        invoice.account,
        invoice.kind,
        invoice.cancels,
        parse_month(invoice.period),
        issued_at,
        due_day,
        invoice.currency,
        invoice.amount_due,
        invoice.buyer.name,
    )


async def add_documents(connection: Connection, documents: Collection[Document]) -> int:
    """Says how many were new. An issued document never changes, so the first with a number stays."""
    if not documents:
        return 0
    in_order = sorted(documents, key=lambda document: document.number)  # Or two replicas would deadlock.
    added = await connection.fetch(SQL.add_documents, *columns(in_order))
    await note_changes(connection, (row["account"] for row in added))
    return len(added)


class DocumentReader:
    def read(self, topic: str, record: ConsumerRecord) -> Document | None:
        """A large invoice's parts hold only lines. Its last message has the totals."""
        message = read_published(topic, record.value)[1]
        return document_of(message) if isinstance(message, Invoice) else None

    async def store(
        self, replica: Replica, connection: Connection, reads: list[Read], outcome: Outcome
    ) -> None:
        documents = [document for _, _, document in reads if document]
        topic, record, _ = reads[0]
        outcome.duplicates[topic, record.partition] += len(documents) - await add_documents(
            connection, documents
        )

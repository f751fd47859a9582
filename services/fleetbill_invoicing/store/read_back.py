"""Reads the invoices topic, so that a restored store learns what accounting already has."""

import re
from typing import Final

from aiokafka import ConsumerRecord

from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.invoices import Invoice, InvoiceIssued, InvoicePart
from fleetbill_contracts.published import read_published
from fleetbill_contracts.series import NUMBER_PATTERN
from fleetbill_core.calendar import parse_instant
from fleetbill_invoicing.domain.numbering import series_for
from fleetbill_invoicing.store import invoices, reissues
from fleetbill_invoicing.store.invoices import SQL, Place
from fleetbill_runtime.kafka.batches import Outcome, Read
from fleetbill_runtime.postgres.store import Connection
from fleetbill_runtime.replica import Replica

_ID: Final = re.compile(rb'\{"specversion":"1\.0","id":"(%b)[":]' % NUMBER_PATTERN.encode())
_AMOUNT: Final = re.compile(r"-?[0-9]{1,200}(\.[0-9]{1,12})?")


class InvoiceReader:
    def read(self, topic: str, record: ConsumerRecord) -> str:
        """Only the number: nearly always, the invoice is one that this store has just issued."""
        if match := _ID.match(record.value or b""):
            return match[1].decode()
        raise InvalidEventError(
            (("id",), "only fleetbill publishes on this topic, and this is not its message")
        )

    async def store(
        self, replica: Replica, connection: Connection, reads: list[Read], outcome: Outcome
    ) -> None:
        await connection.execute(SQL.lock_read_back)
        numbers = list({number for _, _, number in reads})
        known = {row["number"] for row in await connection.fetch(SQL.known_numbers, numbers)}
        for topic, record, number in reads:
            if number in known:
                continue
            try:
                message = read_published(topic, record.value)[1]
                if isinstance(message, InvoiceIssued | InvoicePart) and (
                    invoice := await _whole(connection, message)
                ):
                    await _take_in(connection, number, invoice)
                    known.add(number)
                    replica.log.warning("invoice read back from its topic", number=number)
            except InvalidEventError as error:
                outcome.rejected.append((topic, record, str(error)))


async def _whole(connection: Connection, message: InvoiceIssued | InvoicePart) -> Invoice | None:
    parts: list[InvoicePart] = []
    if isinstance(message, InvoicePart) or message.parts:
        which, last = (
            (message.number or "", message.account, message.issued_at or ""),
            isinstance(message, InvoiceIssued),
        )
        part_number = min(max(message.part, 1), 2**31 - 1) if isinstance(message, InvoicePart) else 0
        await connection.execute(SQL.keep_part, *which, part_number, last, message.model_dump_json())
        first, *rest = await connection.fetch(SQL.parts, *which)
        if not first["last"] or (message := InvoiceIssued.model_validate_json(first["body"])).parts != len(
            rest
        ):
            return None
        parts = [InvoicePart.model_validate_json(row["body"]) for row in rest]
        await connection.execute(SQL.drop_parts, message.number)
    lines = [line for part in parts for line in part.lines] + message.lines
    return Invoice(**{**message.__dict__, "lines": lines})


async def _take_in(connection: Connection, number: str, invoice: Invoice) -> None:
    if invoice.number != number:
        raise InvalidEventError((("data", "number"), "is not the message's id"))
    totals = invoice.total, invoice.amount_due, invoice.credit_carried, invoice.credit_refunded or "0"
    if not all(map(_AMOUNT.fullmatch, totals)):
        raise InvalidEventError((("data", "total"), "the totals are not amounts"))
    try:
        at = parse_instant(invoice.issued_at or "")
    except ValueError:
        raise InvalidEventError((("data", "issued_at"), "is not a time")) from None
    if not series_for(invoice, at).serial_of(number):
        raise InvalidEventError((("data", "number"), "is not in its seller's format"))
    place = Place.of(invoice)
    if (invoice.kind == "invoice") != (place.cancels is None):
        raise InvalidEventError((("data", "kind"), "does not go with `cancels` and `reissue`"))
    where = invoice.account, place.after_month, place.step, place.cancels, invoice.kind
    if other := await connection.fetchval(SQL.in_its_place, *where):
        raise InvalidEventError((("data", "period"), f"the account has invoice {other} for that month"))
    await connection.execute(SQL.add_accounts, [invoice.account])
    await invoices.keep(connection, [(invoice, invoice.model_dump_json())])
    if invoice.cancels:
        await connection.execute(reissues.SQL.compare_again, invoice.account)

"""An issued invoice as the messages that accounting reads."""

from typing import Final

from fleetbill_contracts.invoices import Invoice, InvoiceIssued, InvoicePart, Line
from fleetbill_contracts.messages import envelop
from fleetbill_contracts.topics import INVOICES
from fleetbill_core.calendar import parse_instant
from fleetbill_runtime.kafka.sending import Outgoing, outgoing

MAX_INVOICE_BYTES: Final = 512 * 1024
_ENVELOPE_BYTES: Final = 4096


def messages_of(invoice: Invoice, body: str, source: str) -> list[Outgoing]:
    """One message; or parts, and last the invoice with the remaining lines."""
    number, issued_at, account = invoice.number or "", invoice.issued_at or "", invoice.account
    at, data = parse_instant(issued_at), body.encode()
    if len(data) + _ENVELOPE_BYTES <= MAX_INVOICE_BYTES:
        return [Outgoing(INVOICES, account, envelop("invoice.issued", source, number, account, at, data))]
    last = InvoiceIssued(**{**invoice.__dict__, "lines": []})
    room = MAX_INVOICE_BYTES - _ENVELOPE_BYTES - len(last.model_dump_json().encode())
    chunks: list[list[Line]] = [[]]
    size = 0
    for line in invoice.lines:
        more = len(line.model_dump_json().encode()) + 1
        if chunks[-1] and size + more > room:
            chunks.append([])
            size = 0
        chunks[-1].append(line)
        size += more
    last.lines, last.parts = chunks.pop(), len(chunks)
    parts = [
        InvoicePart(number=number, account=account, issued_at=issued_at, part=part, lines=lines)
        for part, lines in enumerate(chunks, 1)
    ]
    return [
        *(outgoing("invoice.part", source, f"{number}:{part.part}", account, at, part) for part in parts),
        outgoing("invoice.issued", source, number, account, at, last),
    ]

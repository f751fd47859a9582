"""An invoice as a mail."""

import re
from collections.abc import Iterator
from contextlib import suppress
from email import policy
from email.header import Header
from email.mime.application import MIMEApplication
from email.mime.multipart import MIMEMultipart
from email.mime.text import MIMEText
from email.utils import formatdate
from typing import Final, NamedTuple

from fleetbill_contracts.invoices import Invoice
from fleetbill_core.errors import RefusedError
from fleetbill_core.money import exact
from fleetbill_delivery.channels.problems import one_line
from fleetbill_documents import wording
from fleetbill_documents.formats import FILE_TYPES, file_name, render
from fleetbill_runtime.config.destinations import Mailbox, read_mailbox

# The newer policies parse what they are given, and would decode a name that looks like an encoded word.
_POLICY: Final = policy.compat32.clone(linesep="\r\n", max_line_length=0)
_PLAIN_NAME: Final = re.compile(r"[A-Za-z0-9 -]+")


class Letter(NamedTuple):
    content: bytes
    why_no_ubl: str | None


def _encoded(text: str) -> str:
    return Header(text, "utf-8").encode(maxlinelen=66)


def _subject(invoice: Invoice) -> str:
    seller = f" from {invoice.seller.name}" if invoice.seller else ""
    text = one_line(f"{wording.title(invoice)} {invoice.number}{seller}")
    return text if text.isascii() and "=?" not in text else _encoded(text)


def _mailbox(name: str, address: str) -> str:
    """Whatever the name holds, a reader of the header finds one address, and the name as text."""
    if not (name := one_line(name)):
        return address
    if not name.isascii() or "=?" in name:
        name = _encoded(name)
    elif not _PLAIN_NAME.fullmatch(name):
        name = '"' + re.sub(r'(["\\])', r"\\\1", name) + '"'
    return f"{name} <{address}>"


def _paragraphs(invoice: Invoice) -> Iterator[str]:
    title, month = wording.title(invoice), wording.period_name(invoice.period)
    yield f"{title} {invoice.number} for {invoice.buyer.name}, {month}, is attached."
    if cancellation := wording.cancellation(invoice):
        yield cancellation
    if wording.is_credit_note(invoice):
        yield wording.credit_terms(invoice)
    elif exact(invoice.amount_due):
        by = f", by {wording.day_name(invoice.due_date)}" if invoice.due_date else ""
        amount = f"{wording.grouped(invoice.amount_due)} {invoice.currency}"
        yield f"Amount due: {amount}{by}. Please give {invoice.number} as the reference."
    else:
        yield "Nothing to pay."
    if invoice.seller:
        yield invoice.seller.name


def _attachment(invoice: Invoice, kind: str) -> MIMEApplication:
    part = MIMEApplication(render(invoice, kind), FILE_TYPES[kind].media_type.removeprefix("application/"))
    part.add_header("Content-Disposition", "attachment", filename=file_name(invoice, kind))
    return part


def compose(invoice: Invoice, sender: Mailbox, recipient: Mailbox, message_id: str) -> Letter:
    """Raises RefusedError if the PDF cannot be made. Without the UBL, the customer still gets the invoice."""
    seller, mail = invoice.seller, MIMEMultipart()
    mail["From"] = _mailbox(sender.name or (seller.name if seller else ""), sender.address)
    mail["To"] = _mailbox(recipient.name or invoice.buyer.name, recipient.address)
    if seller and seller.email:
        with suppress(ValueError):
            mail["Reply-To"] = read_mailbox(seller.email).address
    mail["Subject"] = _subject(invoice)
    mail["Date"] = formatdate(usegmt=True)
    mail["Message-ID"] = message_id
    mail["Auto-Submitted"] = "auto-generated"
    mail.attach(MIMEText("\n\n".join(map(one_line, _paragraphs(invoice))) + "\n", "plain", "utf-8"))
    mail.attach(_attachment(invoice, "pdf"))
    why_no_ubl = None
    try:
        mail.attach(_attachment(invoice, "ubl"))
    except RefusedError as refusal:
        why_no_ubl = str(refusal)
    return Letter(mail.as_bytes(policy=_POLICY), why_no_ubl)

"""Hands one invoice to the mail server."""

import asyncio
import socket
from contextlib import suppress
from typing import Final

import aiosmtplib

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.joining import InvoiceJoiner
from fleetbill_contracts.published import read_published
from fleetbill_contracts.topics import INVOICES
from fleetbill_core.errors import RefusedError
from fleetbill_delivery.channels.letter import compose
from fleetbill_delivery.channels.problems import problem_text
from fleetbill_delivery.domain.attempts import Attempt
from fleetbill_runtime.config.destinations import read_mailbox, read_smtp_url

_ANSWER_S: Final = 30  # to each command
_TRANSFER_S: Final = (
    300  # A server may scan a mail before it accepts it, and to give up then would send it twice.
)
_PERMANENT: Final = 500


def invoice_in(body: bytes) -> Invoice:
    """From its messages, one on each line. Raises RefusedError if a part is missing."""
    joiner = InvoiceJoiner()
    *_, invoice = (joiner.add(read_published(INVOICES, line)[1]) for line in body.split(b"\n"))
    if invoice is None:
        raise RefusedError("The invoice's last message is missing.")
    return invoice


def refused(problem: str, recipient: str | None = None, *, permanent: bool = True) -> Attempt:
    return Attempt(sent=False, problem=problem_text(problem), permanent=permanent, recipient=recipient)


class Mailer:
    def __init__(self, url: str, sender: str) -> None:
        self._server, self.sender = read_smtp_url(url), read_mailbox(sender)

    async def mail(self, invoice: Invoice, email: str | None, message_id: str) -> Attempt:
        if not (email or "").strip():
            return refused("The account has no email. Set its `email`, and retry.")
        try:
            recipient = read_mailbox(email or "")
        except ValueError as mistake:
            return refused(f"The account's email {(email or '')[:100]!r} {mistake}. Correct it, and retry.")
        address = recipient.address
        try:
            letter = await asyncio.to_thread(compose, invoice, self.sender, recipient, message_id)
        except RefusedError as refusal:
            return refused(f"The PDF could not be made: {refusal}", address, permanent=False)
        try:
            await self._transfer(address, letter.content)
        except (aiosmtplib.SMTPException, OSError) as error:
            return _judge(error, address)
        lack = letter.why_no_ubl and problem_text(f"It was mailed with the PDF alone. {letter.why_no_ubl}")
        return Attempt(sent=True, problem=lack, recipient=address)

    async def _transfer(self, address: str, content: bytes) -> None:
        server = self._server
        client = aiosmtplib.SMTP(
            hostname=server.host,
            port=server.port,
            username=server.user,
            password=server.password,
            use_tls=server.scheme == "smtps",
            start_tls=server.scheme == "smtp+starttls",
            local_hostname=socket.gethostname(),
            timeout=_ANSWER_S,
        )
        try:
            await client.connect()
            await client.mail(self.sender.address)
            await client.rcpt(address)
            await client.data(content, timeout=_TRANSFER_S)
            with suppress(aiosmtplib.SMTPException, OSError):  # The server has the mail.
                await client.quit(timeout=1)
        finally:
            client.close()


def _judge(error: Exception, address: str) -> Attempt:
    """Only a refusal of this recipient or this mail is final. A wrong password or sender can be corrected."""
    if isinstance(error, aiosmtplib.SMTPResponseException):
        of_this_mail = isinstance(error, aiosmtplib.SMTPRecipientRefused | aiosmtplib.SMTPDataError)
        problem = f"The mail server answered: {error.code} {error.message}"
        return refused(problem, address, permanent=of_this_mail and error.code >= _PERMANENT)
    problem = f"The mail server could not be used: {str(error) or type(error).__name__}"
    return refused(problem, address, permanent=False)

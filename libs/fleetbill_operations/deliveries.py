"""Opens the store of delivery for a command, and mails invoices on request."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Final, NamedTuple

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.topics import ACCOUNTS
from fleetbill_core.errors import RefusedError
from fleetbill_delivery.domain.messages import MAIL, Message, invoice_mail
from fleetbill_delivery.store.failures import summary
from fleetbill_delivery.store.queue import SQL, queue, record_attempt
from fleetbill_delivery.store.recipients import email_of
from fleetbill_invoicing.close.publishing import messages_of
from fleetbill_invoicing.store.invoices import by_number
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.ingest.positions import until_stored
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.observability.service_status import is_running
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import has_store
from fleetbill_runtime.replica import source_of

SERVICE: Final = "delivery"

_CATCH_UP_S: Final = 5
_NO_MAIL: Final = (
    "No mail server is set. Set FLEETBILL_SMTP_URL and FLEETBILL_MAIL_FROM for this command, "
    "or start `fleetbill run delivery` with them."
)


class Mailed(NamedTuple):
    number: str
    sent: bool
    recipient: str | None
    problem: str | None  # On a mail that was sent, why it lacks its UBL.


@asynccontextmanager
async def delivery_store(settings: Settings) -> AsyncIterator[Store]:
    async with Store(settings, SERVICE) as store:
        if not await store.value("SELECT to_regclass('positions') IS NOT NULL"):
            raise RefusedError(
                "The delivery service has never run here. Start it with `fleetbill run delivery`."
            )
        yield store


async def is_sending(store: Store, channel: str) -> bool:
    channels = (await summary(store, time.time_ns())).channels
    return any(row.channel == channel and row.sending for row in channels) and await is_running(store)


async def send_invoices(settings: Settings, numbers: Sequence[str], timeout_s: float) -> list[Mailed]:
    """Through the service if that is mailing, and otherwise from this process. An unknown number stops them all."""
    async with Store(settings, "invoicing") as invoicing:
        found = {number: await by_number(invoicing, number) for number in dict.fromkeys(numbers)}
        if unknown := [repr(number) for number, invoice in found.items() if invoice is None]:
            raise RefusedError(f"There is no invoice {', '.join(unknown)}. Nothing was sent.")
        invoices = [invoice for invoice in found.values() if invoice]
        if not await has_store(settings, SERVICE):
            return await _mail_from_here(settings, invoices, invoicing, None)
        async with Store(settings, SERVICE) as store:
            if await is_sending(store, MAIL):
                return await _mail_by_service(
                    [_request(settings, each) for each in invoices], store, timeout_s
                )
            return await _mail_from_here(settings, invoices, invoicing, store)


def _request(settings: Settings, invoice: Invoice) -> Message:
    parts = messages_of(invoice, invoice.model_dump_json(), source_of(settings, "invoicing"))
    return invoice_mail(settings.namespace, invoice, b"\n".join(part.value for part in parts), time.time_ns())


async def _mail_by_service(mails: list[Message], store: Store, timeout_s: float) -> list[Mailed]:
    async with store.transaction() as connection:
        await queue(connection, mails, urgent=True)
    give_up_at = time.monotonic() + timeout_s
    while True:
        rows = {row["id"]: row for row in await store.fetch(SQL.outcomes, [mail.id for mail in mails])}
        if all(row["state"] != "queued" for row in rows.values()) or time.monotonic() > give_up_at:
            break
        await asyncio.sleep(0.1)
    results = []
    for mail in mails:
        _, state, problem, recipient = rows[mail.id]
        if state == "queued":
            problem = (
                f"Timed out after {timeout_s:g} s waiting for the delivery service. The mail stays queued."
            )
        elif state == "retrying":
            problem = f"{problem.rstrip('.')}. The delivery service will try again."
        results.append(Mailed(mail.subject, state in ("delivered", "incomplete"), recipient, problem))
    return results


async def _mail_from_here(
    settings: Settings, invoices: list[Invoice], invoicing: Store, store: Store | None
) -> list[Mailed]:
    """Each gets one attempt. Only a success is recorded, so that no service repeats the request later."""
    if not (settings.smtp_url and settings.mail_from):
        raise RefusedError(_NO_MAIL)
    from fleetbill_delivery.channels.mail import Mailer

    if settings.kafka and await is_running(invoicing):
        with suppress(TimeoutError):  # An address that was corrected a moment ago should be known.
            async with asyncio.timeout(_CATCH_UP_S), Cluster(settings) as cluster:
                await until_stored(invoicing, await cluster.readable_ends([ACCOUNTS]), [ACCOUNTS])
    mailer, results = Mailer(settings.smtp_url, settings.mail_from), []
    for invoice in invoices:
        mail = _request(settings, invoice)
        email = await email_of(invoicing, invoice, mail.at)
        attempt = await mailer.mail(invoice, email, f"<{mail.id}@{mailer.sender.domain}>")
        if attempt.sent and store is not None:
            async with store.transaction() as connection:
                await queue(connection, [mail])
                await record_attempt(connection, mail.id, attempt, 0, time.time_ns())
                await connection.execute(SQL.dismiss_other_mails, mail.id, mail.subject)
        results.append(Mailed(mail.subject, attempt.sent, attempt.recipient, attempt.problem))
    return results

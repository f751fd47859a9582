"""Releases an invoice that is held for review of its late lines."""

from typing import NamedTuple

from fleetbill_contracts.events import Event
from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import BEGINNING, Month
from fleetbill_core.errors import RefusedError
from fleetbill_invoicing.store.reading import late_total_text, preview
from fleetbill_operations.closing import close
from fleetbill_operations.operator_events import operator_event
from fleetbill_operations.reissuing import awaiting_review, until_decided
from fleetbill_operations.sending import send_all
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.kafka.sending import message_of
from fleetbill_runtime.postgres.store import Store


class Approval(NamedTuple):
    account: str
    period: str
    late_total: str
    currency: str
    number: str | None  # None until the month closes
    issued_before: bool


async def approve(settings: Settings, account: str, month: Month, timeout_s: float) -> Approval:
    async with Store(settings, "invoicing") as store:
        invoice = await preview(store, account, month)
        if waiting := await awaiting_review(store, account, invoice.number or ""):
            request, late_total = waiting
            await send_all(settings, [message_of(_approval_event(settings, invoice, late_total))])
            note, replacement = await until_decided(settings, store, request, timeout_s)
            number = (replacement or note).number
            return Approval(account, invoice.period, late_total, invoice.currency, number, False)
        issued_before = invoice.number is not None
        if not issued_before:
            approval = _approval_event(settings, invoice, late_total_text(invoice))
            await send_all(settings, [message_of(approval)])
            closed = await store.value(closes.SQL.closed_through) or BEGINNING
            if month <= closed:
                # Through the last closed month, since the account's later invoices have waited for this one.
                held = (await close(settings, closed, timeout_s=timeout_s)).held
                if account in held:
                    raise RefusedError(f"Approved, but {account!r} is still held: {held[account]}")
                invoice = await preview(store, account, month)
    late_total = late_total_text(invoice)
    return Approval(account, invoice.period, late_total, invoice.currency, invoice.number, issued_before)


def _approval_event(settings: Settings, invoice: Invoice, late_total: str) -> Event:
    data = {"period": invoice.period, "late_total": late_total}
    return operator_event(settings, invoice.account, "invoice.approved", data)

"""Builders of payment events, and of the documents that they pay."""

from datetime import date, timedelta

from fleetbill_contracts.invoices import Buyer, Invoice
from tests.support.events import event, instant


def received(day, amount, reference="bank", **more):
    return event("payment.received", day, reference, amount=str(amount), **more)


def refunded(day, amount, reference="bank", **more):
    return event("payment.refunded", day, reference, amount=str(amount), **more)


def written_off(day, amount, invoice, **more):
    return event("invoice.written_off", day, amount=str(amount), invoice=invoice, **more)


def invoice(number, issued, amount, *, account="acme", **fields):
    """For the month before `issued`, and due 14 days after it."""
    day, amount = date.fromisoformat(issued), f"{amount:.2f}" if isinstance(amount, int) else amount
    usual = {
        "period": f"{day.replace(day=1) - timedelta(days=1):%Y-%m}",
        "currency": "USD",
        "due_date": str(day + timedelta(days=14)),
        "buyer": Buyer(name=account.title()),
        **dict.fromkeys(("subtotal", "total", "amount_due"), amount),
        **dict.fromkeys(("tax", "credit_applied", "credit_carried"), "0.00"),
        "lines": [],
        "taxes": [],
        "plan_credits": {},
    }
    return Invoice(number=number, account=account, issued_at=instant(issued), **usual | fields)


def reissued(cancelled, issued, amount=None):
    """Its credit note, NUMBER-C; and with an amount, its replacement, NUMBER-R."""
    same = {name: getattr(cancelled, name) for name in ("account", "period", "due_date")}
    same["cancels"] = cancelled.number
    documents = [
        invoice(f"{cancelled.number}-C", issued, f"-{cancelled.amount_due}", kind="credit_note", **same)
    ]
    if amount is not None:
        documents.append(invoice(f"{cancelled.number}-R", issued, amount, kind="replacement", **same))
    return documents

"""Invoices, credit that was paid out, and payments, as a beancount journal."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Final

from fleetbill_contracts.invoices import Invoice, PaidOutCredit
from fleetbill_contracts.views.receivables import MoneyEntry
from fleetbill_core.calendar import day_text, last_day
from fleetbill_core.errors import RefusedError
from fleetbill_core.money import minor_digits, units_text
from fleetbill_documents.characters import printable
from fleetbill_documents.postings import Entry, Posting, entries, money_postings, payout_postings

_OPENED: Final = "2000-01-01"  # No event is earlier.
# beancount computes in 28 digits; this leaves it room for sums.
_EXACT_BELOW: Final = 10**24
_NARRATIONS: Final = {"payment": "Payment received", "refund": "Payment refunded", "write_off": "Written off"}


def journal_text(
    invoices: Iterable[Invoice], payouts: Iterable[PaidOutCredit] = (), money: Iterable[MoneyEntry] = ()
) -> Iterator[str]:
    """An entry at a time. Accounts are opened where they are first used."""
    yield 'option "title" "fleetbill invoices"\n'
    opened: set[str] = set()

    def book(head: list[str], postings: list[Posting], currency: str) -> Iterator[str]:
        if new := sorted({posting.account for posting in postings} - opened):
            opened.update(new)
            yield "\n" + "".join(f"{_OPENED} open {account}\n" for account in new)
        for part in _checkable(postings):
            yield "\n" + "\n".join([*head, *_posting_lines(part, currency)]) + "\n"

    for invoice in invoices:
        if invoice.number is None:
            raise RefusedError(f"The preview for {invoice.account!r} is not issued, so it cannot be booked.")
        for entry in entries(invoice):
            yield from book(_invoice_head(invoice, entry), entry.postings, invoice.currency)
    for payout in payouts:
        yield from book(_payout_head(payout), payout_postings(payout), payout.currency)
    for moved in money:
        yield from book(_money_head(moved), money_postings(moved), moved.currency)


def _checkable(postings: list[Posting], scale: int = 1) -> Iterator[list[Posting]]:
    """Splits very large amounts into their high and low digits, each part in balance, so that none is rounded."""
    step = scale * _EXACT_BELOW
    if all(abs(posting.units) < step for posting in postings):
        yield postings
        return
    high = [abs(posting.units) // step * step * (1 if posting.units > 0 else -1) for posting in postings]
    high[-1] -= sum(high)
    pairs = list(zip(postings, high, strict=True))
    yield from _checkable([replace(posting, units=units) for posting, units in pairs], step)
    yield [replace(posting, units=posting.units - units) for posting, units in pairs]


def _quoted(text: str) -> str:
    one_line = " ".join(printable(text).splitlines())
    return '"' + one_line.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _link(number: str) -> str:
    return "^" + re.sub(r"[^A-Za-z0-9_./-]", "_", number)


def _invoice_head(invoice: Invoice, entry: Entry) -> list[str]:
    links = " ".join(_link(number) for number in (invoice.number, invoice.cancels) if number)
    booked = day_text(last_day(entry.month))
    lines = [
        f"{booked} * {_quoted(invoice.buyer.name)} {_quoted(entry.narration)} {links}",
        f"  invoice: {_quoted(str(invoice.number))}",
        f"  account: {_quoted(invoice.account)}",
    ]
    for key, text in (("cancels", invoice.cancels), ("reason", invoice.reason)):
        if text:
            lines.append(f"  {key}: {_quoted(text)}")
    for key, day in (("issued", invoice.issued_at), ("due", invoice.due_date)):
        if day:
            lines.append(f"  {key}: {day[:10]}")
    return lines


def _payout_head(payout: PaidOutCredit) -> list[str]:
    return [
        f'{payout.time[:10]} * {_quoted(payout.name)} "Credit paid out"',
        f"  reference: {_quoted(payout.reference)}",
        f"  account: {_quoted(payout.account)}",
    ]


def _money_head(entry: MoneyEntry) -> list[str]:
    link = f" {_link(entry.invoice)}" if entry.invoice else ""
    facts = {"reference": entry.reference, "invoice": entry.invoice, "account": entry.account}
    return [
        f"{entry.time[:10]} * {_quoted(entry.name)} {_quoted(_NARRATIONS[entry.kind])}{link}",
        *(f"  {key}: {_quoted(text)}" for key, text in facts.items() if text),
    ]


def _posting_lines(postings: list[Posting], currency: str) -> Iterator[str]:
    digits = minor_digits(currency)
    for posting in postings:
        yield f"  {posting.account:40} {units_text(posting.units, digits):>16} {currency}"
        if posting.tax_rate is not None:
            yield f"    rate: {_quoted(posting.tax_rate)}"
        if posting.for_account is not None:
            yield f"    for_account: {_quoted(posting.for_account)}"

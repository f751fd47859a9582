"""From a bank statement to payment events. The whole file is checked before any is given out."""

from collections.abc import Collection, Iterable
from contextlib import ExitStack, suppress
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, Protocol

from fleetbill_contracts.events import CloudEvent, Event
from fleetbill_contracts.fields import MAX_NAME
from fleetbill_contracts.payments import RECEIVED
from fleetbill_contracts.topics import PAYMENTS, TYPE_PREFIX
from fleetbill_core.errors import RefusedError
from fleetbill_core.money import number_text
from fleetbill_files.bank.booked import PART, Booked, transaction_ids
from fleetbill_files.bank.invoice_numbers import InvoiceNumbers, KnownInvoice, UnclearNumberError
from fleetbill_files.bank.rows import LAYOUT, BankReader, BankRow
from fleetbill_files.imports.identity import SOURCE
from fleetbill_files.imports.importing import check_options
from fleetbill_files.imports.opening import Kind, Progress, refuse_bad_rows, surveyed
from fleetbill_files.imports.options import Options
from fleetbill_files.imports.summary import Summary, UnmatchedRow
from fleetbill_files.imports.times import rfc3339


class Books(Protocol):
    """What a running installation has issued and has been sent."""

    def invoices(self) -> Iterable[KnownInvoice]: ...

    def events(self, topic: str, accounts: Collection[str]) -> Iterable[Event]: ...


class _Match(NamedTuple):
    account: str
    shares: list[tuple[str | None, Decimal]]  # each invoice that is named, and its amount
    warning: str | None = None


class _NoMatchError(Exception):
    pass


def imported_payments(
    path: Path | str, options: Options, books: Books | None, progress: Progress = lambda *_: None
) -> tuple[Summary, list[CloudEvent]]:
    """Without `books`, no number can be recognised, so the options have to say whose the money is."""
    check_options(options, None)
    if books is None and not (options.account or options.columns.get("account")):
        raise RefusedError(
            "Finding invoice numbers needs the installation. Set FLEETBILL_KAFKA and FLEETBILL_POSTGRES, "
            "or say whose the payments are with --account or --map account=COLUMN."
        )
    summary, rows = _read(path, options, progress)
    numbers = InvoiceNumbers(books.invoices() if books else ())
    matcher = _Matcher(numbers, options, has_books=books is not None)
    incoming = [row for row in rows if row.amount > 0]
    summary.outgoing = len(rows) - len(incoming)
    for row in rows:
        with suppress(UnclearNumberError):
            if row.amount < 0 and numbers.named_in((row.invoice, *row.texts), -row.amount):
                advice = (
                    "money went out, and names an invoice. Record a refund, or void the payment that bounced."
                )
                summary.warn(advice, row.number)
    ids = transaction_ids(incoming)
    accounts = numbers.accounts | set(filter(None, map(matcher.stated_account, incoming)))
    booked = Booked(books.events(PAYMENTS, accounts) if books else (), set(ids))
    summary.compared_with = "the installation" if books else None
    new = [
        (row, its_id)
        for row, its_id in zip(incoming, ids, strict=True)
        if its_id not in booked.ids and not booked.take_same(row)
    ]
    summary.known = len(incoming) - len(new)
    events: list[CloudEvent] = []
    for row, its_id in new:
        try:
            match = matcher.match(row)
            if similar := booked.take_similar(row, match.account):
                raise _NoMatchError(
                    f"{match.account} already has a payment of this amount on that day ({similar.reference}). "
                    "If this is another one, record it by hand"
                )
        except (_NoMatchError, UnclearNumberError) as reason:
            summary.unmatched.append(_unmatched(row, str(reason)))
            continue
        if match.warning:
            summary.warn(match.warning, row.number)
        events += _events(row, its_id, match)
    summary.events.update(event["type"] for event in events)
    return summary, events


def _read(path: Path | str, options: Options, progress: Progress) -> tuple[Summary, list[BankRow]]:
    with ExitStack() as stack:
        reader, surveyed_blocks = surveyed(Kind.PAYMENTS, path, options, progress, stack, LAYOUT)
        blocks = list(surveyed_blocks)
    rows = [row for row in reader.read(blocks, BankReader(reader, blocks).row) if row]
    summary = reader.summary
    refuse_bad_rows(summary, options)
    for column in reader.columns_of["text"]:
        reader.note_use(column)
    summary.columns = list(reader.readings())
    if not summary.rows:
        summary.warn("The file has a header and no rows.")
    elif not ({"text", "invoice", "reference", "account"} & reader.headers.keys() or options.account):
        summary.warn("No column is recognised as the remittance text. Pass --map text=COLUMN.")
    return summary, rows


class _Matcher:
    def __init__(self, numbers: InvoiceNumbers, options: Options, *, has_books: bool) -> None:
        self._numbers, self._options, self._has_books = numbers, options, has_books

    def stated_account(self, row: BankRow) -> str | None:
        """In a bank's own export, "Account" is a bank account. So a column counts only if it is mapped, or fits."""
        is_ours = self._options.columns.get("account") or row.account in self._numbers.accounts
        return (row.account[:MAX_NAME] if is_ours else None) or self._options.account

    def match(self, row: BankRow) -> _Match:
        stated = self.stated_account(row)
        if stated and self._options.account not in (None, stated):
            raise _NoMatchError(f"the file says {stated}, but --account says {self._options.account}")
        invoices = _current(self._numbers.named_in((row.invoice, *row.texts), row.amount))
        accounts = sorted({invoice.account for invoice in invoices})
        if len(accounts) > 1:
            raise _NoMatchError(f"it names invoices of several accounts: {', '.join(accounts)}")
        if not invoices:
            if not stated:
                raise _NoMatchError("it has no number of an issued invoice")
            is_new = self._has_books and stated not in self._numbers.accounts
            warning = "its account has no invoice yet. Check the account's name." if is_new else None
            return _Match(stated, [(row.invoice or None, row.amount)], warning)
        first = invoices[0]
        if stated not in (None, first.account):
            raise _NoMatchError(f"invoice {first.number} belongs to {first.account}, not to {stated}")
        if row.currency not in (None, first.currency):
            raise _NoMatchError(f"it is in {row.currency}, but invoice {first.number} is in {first.currency}")
        if len(invoices) == 1:
            return _Match(first.account, [(first.number, row.amount)])
        if sum(invoice.amount_due for invoice in invoices) == row.amount:
            shares = [(invoice.number, invoice.amount_due) for invoice in invoices if invoice.amount_due > 0]
            return _Match(first.account, [*shares])
        warning = (
            "it names several invoices, and is not their sum. It pays the account's oldest invoices first."
        )
        return _Match(first.account, [(None, row.amount)], warning)


def _current(invoices: list[KnownInvoice]) -> list[KnownInvoice]:
    """An invoice and its credit note, named beside their replacement, are one debt."""
    replaced = {invoice.cancels for invoice in invoices if invoice.kind == "replacement"}
    kept = [
        invoice for invoice in invoices if invoice.number not in replaced and invoice.kind != "credit_note"
    ]
    return kept or invoices


def _unmatched(row: BankRow, reason: str) -> UnmatchedRow:
    text = " ".join(filter(None, (row.invoice, *row.texts)))
    amount = number_text(Fraction(row.amount), least=2)
    return UnmatchedRow(
        row.number,
        rfc3339(row.at)[:10],
        amount,
        row.currency,
        row.reference,
        row.payer,
        text,
        reason,
    )


def _events(row: BankRow, transaction_id: str, match: _Match) -> list[CloudEvent]:
    subject = (
        row.reference
        or " ".join(filter(None, (row.payer, *row.texts)))[:MAX_NAME].strip()
        or "bank statement"
    )
    events = []
    for part, (invoice, amount) in enumerate(match.shares, 1):
        data = {
            "account": match.account,
            "amount": f"{amount:f}",
            "currency": row.currency,
            "invoice": invoice,
        }
        events.append(
            {
                "specversion": "1.0",
                "id": transaction_id if part == 1 else f"{transaction_id}{PART}{part}",
                "source": SOURCE,
                "type": TYPE_PREFIX + RECEIVED,
                "time": rfc3339(row.at),
                "subject": subject,
                "data": {name: value for name, value in data.items() if value is not None},
            }
        )
    return events

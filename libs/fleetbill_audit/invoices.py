"""Checks invoices: each in itself, their numbers, and what they billed against what it should have cost."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Final

from asyncpg import Record

from fleetbill_audit.reissues import reissue_errors
from fleetbill_audit.report import Difference, Late, Report
from fleetbill_audit.streams import line_name
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.series import series_of
from fleetbill_core.calendar import BEGINNING, NEVER, month_text, parse_month
from fleetbill_core.errors import HeldError
from fleetbill_core.money import amount_text, exact, minor_digits
from fleetbill_invoicing.domain.books import Books
from fleetbill_invoicing.domain.holds import hold_of
from fleetbill_invoicing.domain.lines import late_lines
from fleetbill_invoicing.store.invoices import SQL as INVOICING
from fleetbill_invoicing.store.loading import load_books
from fleetbill_invoicing.store.series import missing_numbers
from fleetbill_runtime.postgres.store import Store

_FILED_TOTALS: Final = ("total", "amount_due", "credit_carried")


async def gaps_in_numbers(store: Store) -> list[Difference]:
    return [
        Difference(
            "invoices",
            None,
            f"no invoice has the number {first}" + (f" or those up to {last}" if last != first else ""),
        )
        for first, last in await missing_numbers(store)
    ]


def _errors(invoice: Invoice, row: Record, credit: Fraction) -> Iterator[str]:
    """The arithmetic is written out again here, so that an error in the rules does not check itself."""
    digits = minor_digits(invoice.currency)
    bases: dict[tuple[str, str | None], Fraction] = defaultdict(Fraction)
    for line in invoice.lines:
        bases[line.tax_rate, line.tax_exemption] += exact(line.amount)
    taxes = {
        key: (base, exact(amount_text(base * exact(key[0]) / 100, digits))) for key, base in bases.items()
    }
    if taxes != {(tax.rate, tax.exemption): (exact(tax.base), exact(tax.tax)) for tax in invoice.taxes}:
        yield "its taxes are not those of its lines"
    zero = Fraction()
    subtotal, tax = sum(bases.values(), zero), sum((tax for _, tax in taxes.values()), zero)
    total = subtotal + tax
    credit -= exact(invoice.credit_refunded or "0")
    applied = zero if total < 0 else min(credit, total)
    becomes_credit = -min(total, zero)
    if invoice.kind == "credit_note":
        applied, becomes_credit = (
            exact(invoice.credit_applied),
            zero,
        )  # `reissue_errors` checks what it frees.
    figures = {
        "subtotal": subtotal,
        "tax": tax,
        "total": total,
        "credit_applied": applied,
        "amount_due": total + becomes_credit - applied,
        "credit_carried": credit - applied + becomes_credit,
    }
    for name, right in figures.items():
        if exact(getattr(invoice, name)) != right:
            yield f"its {name} is {getattr(invoice, name)}, not {amount_text(right, digits)}"
    number = series_of(row["series"], 0).number(row["serial"])
    filed = dict(row, number=number, period=month_text(row["month"]))
    for name in ("number", "kind", "cancels", "account", "period", "currency", *_FILED_TOTALS):
        if filed[name] != getattr(invoice, name):
            yield f"its {name} is {getattr(invoice, name)}, but it is filed with {filed[name]}"


async def check_books(store: Store, report: Report, names: list[str]) -> None:
    """Against the charges in the same snapshot, which are in turn checked against the events."""
    async with store.transaction("repeatable_read") as connection:
        loaded = await load_books(connection, names, NEVER, since=BEGINNING)
        rows = await connection.fetch(INVOICING.of_accounts, names)
    findings = Report()
    credit: dict[str, Fraction] = defaultdict(Fraction)
    refunded: dict[str, Fraction] = defaultdict(Fraction)
    for row in rows:
        invoice, account = Invoice.model_validate_json(row["body"]), row["account"]
        for error in _errors(invoice, row, credit[account]):
            findings.differences.append(Difference("invoices", account, f"invoice {row['number']}: {error}"))
        credit[account] = exact(invoice.credit_carried)
        refunded[account] += exact(invoice.credit_refunded or "0")
    findings.differences += [Difference("invoices", *error) for error in reissue_errors(rows)]
    for account, entry in loaded.items():
        if entry.books.refunded != refunded[account]:
            what = "the paid-out credit that its invoices show is not what they are filed with"
            findings.differences.append(Difference("invoices", account, what))
        with suppress(HeldError):
            _compare(entry.books, findings)
    report.invoices += len(rows)
    report.differences += findings.differences
    report.late += findings.late


def _compare(books: Books, findings: Report) -> None:
    """Invoicing will compare the months from `books.since` on again. It assumes that the earlier ones are right."""
    config, closed, since = books.config, books.closed or BEGINNING, books.since
    if hold_of(books, closed):
        closed = min(closed, since - 1)
    months = range(min([config.first, *books.billed]), closed + 1)
    if not months:
        return
    currency = books.currency or config.currency
    digits, late = minor_digits(currency), []
    for line in (line for month in months for line in late_lines(books, month, digits)):
        if parse_month(line.month) >= since:
            late.append(exact(line.amount))
        elif line.was and line.now:
            name = line_name(line.item, line.sku, line.group, line.period)
            name += f" ({line.variant})" if line.variant else ""
            name += f" for {line.for_account!r}" if line.for_account else ""
            what = f"{name} is billed {line.was.amount} and should cost {line.now.amount}; no late line is coming"
            findings.differences.append(Difference("invoices", config.account, what, "invoicing"))
    if late:
        findings.late.append(Late(config.account, len(late), amount_text(sum(late), digits), currency))

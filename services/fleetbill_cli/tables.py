"""Invoices for people to read in a terminal."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Final

from rich import box
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from fleetbill_cli import output
from fleetbill_contracts.invoices import Invoice, Line
from fleetbill_core.money import exact
from fleetbill_documents import wording
from fleetbill_documents.grouping import by_account
from fleetbill_documents.wording import grouped

MAX_WIDTH: Final = 100


def print_invoice(invoice: Invoice) -> None:
    table = Table(
        box=box.HORIZONTALS, show_edge=False, pad_edge=False, width=min(output.stdout.width, MAX_WIDTH)
    )
    table.add_column("Description", ratio=1, overflow="fold")
    for name in ("Quantity", "Unit price", invoice.currency):
        table.add_column(_text(name), justify="right", overflow="fold")
    notes = _notes(invoice)
    for group in by_account(invoice):
        if group.heading:
            table.add_row(_text(group.heading, "bold"))
        for heading, lines in group.sections.items():
            _add_section(table, heading, lines, notes, 2 if group.heading else 0)
        if group.account:
            table.add_row(
                _text(f"Subtotal for {group.heading}", "bold"), "", "", _text(grouped(group.subtotal), "bold")
            )
            table.add_section()
    if not invoice.lines:
        table.add_row(_text("Nothing to bill.", "dim"))
    table.add_section()
    for label, amount, style in _totals(invoice):
        table.add_row(_text(label, style), "", "", _text(grouped(amount), style))

    output.result(_heading(invoice), style="bold")
    output.result(_dates(invoice), style="dim")
    if cancellation := wording.cancellation(invoice):
        output.result(cancellation, style="yellow")
    output.result("")
    output.stdout.print(table)
    if invoice.plan_credits:
        credits = ", ".join(f"{left:,} {plan}" for plan, left in invoice.plan_credits.items())
        output.result(f"Plan credits left: {credits}")
    output.result("")


def print_invoice_list(invoices: Sequence[Invoice]) -> None:
    if not invoices:
        output.result("No invoices.")
        return
    columns = "Number", "Account", "Month", ">Lines", ">Late", ">Total", ">Due", "Currency"
    rows = (
        (
            _number(invoice),
            invoice.account,
            invoice.period,
            len(invoice.lines),
            sum(line.late for line in invoice.lines) or "",
            grouped(invoice.total),
            grouped(invoice.amount_due),
            invoice.currency,
        )
        for invoice in invoices
    )
    output.print_table(columns, rows)


def _number(invoice: Invoice) -> str:
    if invoice.cancels is None:
        return invoice.number or "preview"
    return (
        f"{invoice.number} ({'cancels' if invoice.kind == 'credit_note' else 'replaces'} {invoice.cancels})"
    )


def _notes(invoice: Invoice) -> dict[str, list[str]]:
    """What is printed under each line, by the line's id."""
    corrections, notes = wording.corrections(invoice), {}
    for line in invoice.lines:
        term = " ".join(wording.service(line)) if wording.is_term(line) else None
        notes[line.id] = list(filter(None, (term, corrections.get(line.id), *wording.steps(invoice, line))))
    return notes


def _text(value: object, style: str = "") -> Text:
    return Text(output.plain(value), style=style)


def _indented(value: str, indent: int, style: str = "") -> Padding:
    return Padding(_text(value, style), (0, 0, 0, indent))


def _add_section(
    table: Table, heading: str, lines: list[Line], notes: dict[str, list[str]], indent: int
) -> None:
    table.add_row(_indented(heading, indent, "bold cyan"))
    ordered = sorted(lines, key=lambda line: (line.group or "", line.late))
    for group, members in groupby(ordered, key=lambda line: line.group):
        if group is not None:
            table.add_row(_indented(f"Report group {group}", indent + 2, "cyan"))
        for line in members:
            _add_line(table, line, notes[line.id], indent + (2 if group is None else 4))


def _add_line(table: Table, line: Line, notes: list[str], indent: int) -> None:
    style = "yellow" if line.late else ""
    figures = wording.quantity(line), line.unit_price and grouped(line.unit_price), grouped(line.amount)
    table.add_row(
        _indented(line.description, indent, style),
        *(_text(figure, style) for figure in figures),
    )
    for note in notes:
        table.add_row(_indented(note, indent + 2, "dim"))


def _heading(invoice: Invoice) -> str:
    title = " ".join(filter(None, (wording.title(invoice), invoice.number)))
    name = invoice.buyer.name
    buyer = name if name == invoice.account else f"{name} ({invoice.account})"
    return f"{title} for {buyer}, {wording.period_name(invoice.period)}"


def _dates(invoice: Invoice) -> str:
    if invoice.issued_at is None:
        return "Not issued: it changes as events arrive"
    seller = f" by {invoice.seller.name}" if invoice.seller else ""
    due = f", due {wording.day_name(invoice.due_date)}" if invoice.due_date else ""
    return (
        f"Issued {wording.day_name(invoice.issued_at)}{seller}{due if exact(invoice.amount_due) > 0 else ''}"
    )


def _totals(invoice: Invoice) -> Iterator[tuple[str, str, str]]:
    taxes = [tax for tax in invoice.taxes if tax.exemption or exact(tax.rate)]
    if taxes:
        yield "Subtotal", invoice.subtotal, ""
    for tax in taxes:
        name = wording.EXEMPTIONS[tax.exemption] if tax.exemption else f"Tax at {tax.rate}%"
        yield name if tax.exemption else f"{name} on {grouped(tax.base)}", tax.tax, ""
    yield "Total", invoice.total, ""
    for label, amount in wording.credit_applied(invoice):
        yield label, amount, ""
    yield wording.due_label(invoice), invoice.amount_due, "bold"
    for label, amount in wording.credit_balance(invoice, "Credit left for later invoices"):
        yield label, amount, ""

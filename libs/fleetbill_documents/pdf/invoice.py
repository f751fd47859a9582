"""The invoice on paper: head, parties, lines, totals, and how to pay."""

from collections.abc import Iterator
from datetime import datetime
from typing import Final

from fleetbill_contracts.catalog import Address
from fleetbill_contracts.invoices import Invoice
from fleetbill_core.money import exact
from fleetbill_documents import wording
from fleetbill_documents.characters import printable
from fleetbill_documents.pdf import theme
from fleetbill_documents.pdf.canvas import WIDTH, Box, Canvas, Style
from fleetbill_documents.pdf.flow import LEFT, RIGHT, TOP, Cell, Flow, Paragraph, Row
from fleetbill_documents.pdf.lines import add_lines
from fleetbill_documents.pdf.logo import logo_of

_MIDDLE: Final = 108.0
_FOOT: Final = 281.0
_GAP: Final[Paragraph] = (" ", theme.SMALL)
_SPELLED_OUT: Final = "A character that the font lacks is shown as [U+…], with its Unicode number."


def render_pdf(invoice: Invoice) -> bytes:
    """A4. The same issued invoice gives the same bytes."""
    canvas = Canvas()
    flow = Flow(canvas)
    if logo := logo_of(invoice.seller):
        canvas.logo = LEFT, TOP - 4, logo
        flow.space(logo.height + 1)
    flow.add(_head(invoice))
    flow.add(_parties(invoice))
    flow.add(_facts(invoice))
    if cancellation := wording.cancellation(invoice):
        flow.add(Row([Cell(LEFT, RIGHT, [(cancellation, theme.STRONG)])], 4))
    flow.space(7)
    add_lines(flow, invoice)
    flow.space(5)
    flow.add_beside(_closing(invoice), *_totals(invoice))
    if invoice.seller and invoice.seller.note:
        flow.add(Row([Cell(LEFT, RIGHT, [(invoice.seller.note, theme.QUIET)])], 5))
    if canvas.spelled_out:
        flow.add(Row([Cell(LEFT, RIGHT, [(_SPELLED_OUT, theme.SMALL)])], 4))
    name = f"{wording.title(invoice)} {invoice.number or 'of an invoice that is not issued'}"
    _frame(canvas, f"{name} · {wording.period_name(invoice.period)}")
    return canvas.pdf(
        title=name,
        author=printable(invoice.seller.name) if invoice.seller else None,
        created=datetime.fromisoformat(invoice.issued_at) if invoice.issued_at else None,
    )


def _frame(canvas: Canvas, name: str) -> None:
    for number, page in enumerate(canvas.pages, 1):
        page.boxes.append(Box(0, 0, WIDTH, 4, theme.ACCENT))
        canvas.write(page, LEFT, _FOOT, canvas.drawable(name, theme.SMALL), theme.SMALL, right=False)
        canvas.write(page, RIGHT, _FOOT, f"Page {number} of {len(canvas.pages)}", theme.SMALL, right=True)


def _money(invoice: Invoice, amount: str) -> str:
    return f"{wording.grouped(amount)} {invoice.currency}"


def _head(invoice: Invoice) -> Row:
    number = [("NUMBER", theme.LABEL), (invoice.number or "Not issued", theme.NUMBER)]
    title = [(wording.title(invoice), theme.TITLE)]
    return Row([Cell(LEFT, _MIDDLE - 6, title), Cell(_MIDDLE + 2, RIGHT, number)], 0, 6)


def _party(label: str, name: str, address: Address | None, details: dict[str, str | None]) -> list[Paragraph]:
    paragraphs = [(label, theme.LABEL), (name, theme.FACT)]
    if address:
        town = " ".join(filter(None, (address.postal_code, address.city)))
        paragraphs += [(part, theme.BODY) for part in (address.street, town, address.country) if part]
    return paragraphs + [(f"{key} {text}", theme.QUIET) for key, text in details.items() if text]


def _parties(invoice: Invoice) -> Row:
    buyer, seller = invoice.buyer, invoice.seller
    details = {
        "Account": invoice.account,
        "Tax ID": buyer.tax_id,
        "Email": buyer.email,
        "Buyer reference": buyer.buyer_reference,
        "Order reference": buyer.order_reference,
    }
    cells = [Cell(LEFT, _MIDDLE - 6, _party("BILLED TO", buyer.name, buyer.address, details))]
    if seller:
        details = {
            "Tax ID": seller.tax_id,
            "Registration": seller.registration_id,
            "Contact": seller.contact,
            "Email": seller.email,
            "Phone": seller.phone,
        }
        cells.append(Cell(_MIDDLE + 2, RIGHT, _party("FROM", seller.name, seller.address, details)))
    return Row(cells, 0, 6)


def _facts(invoice: Invoice) -> Row:
    credit = wording.is_credit_note(invoice)
    facts = [("PERIOD", wording.period_name(invoice.period))]
    if invoice.issued_at:
        facts.append(("ISSUE DATE", wording.day_name(invoice.issued_at)))
    if invoice.due_date and not credit:
        facts.append(("DUE DATE", wording.day_name(invoice.due_date)))
    cells = [
        Cell(LEFT + 4 + 37 * place, LEFT + 39 + 37 * place, [(label, theme.LABEL), (text, theme.FACT)])
        for place, (label, text) in enumerate(facts)
    ]
    label, amount = ("CREDITED", invoice.total.lstrip("-")) if credit else ("AMOUNT DUE", invoice.amount_due)
    headline = [(label, theme.LABEL), (_money(invoice, amount), theme.HEADLINE)]
    return Row([*cells, Cell(134, RIGHT - 4, headline, True)], 3.5, 2.5, fill=theme.TINT)


def _total(label: str, amount: str, style: Style = theme.BODY, note: str | None = None) -> Row:
    words = [(label, style), *([(note, theme.SMALL)] if note else [])]
    cells = [Cell(_MIDDLE + 2, 162, words), Cell(164, RIGHT, [(wording.grouped(amount), style)], True)]
    return Row(cells, 1, 1, start=_MIDDLE)


def _totals(invoice: Invoice) -> Iterator[Row]:
    yield _total("Subtotal", invoice.subtotal)
    for place, tax in enumerate(invoice.taxes, 1):
        exemption = wording.EXEMPTIONS[tax.exemption] if tax.exemption else None
        row = _total(f"Tax at {tax.rate}% on {wording.grouped(tax.base)}", tax.tax, note=exemption)
        yield row._replace(rule=theme.RULE) if place == len(invoice.taxes) else row
    yield _total("Total", invoice.total, theme.STRONG)
    for label, amount in wording.credit_applied(invoice):
        yield _total(label, amount)
    cells = [
        Cell(_MIDDLE + 2, 137, [(wording.due_label(invoice), theme.DUE)]),
        Cell(139, RIGHT - 2, [(_money(invoice, invoice.amount_due), theme.DUE)], True),
    ]
    yield Row(cells, 2, 2, fill=theme.ACCENT, start=_MIDDLE)
    for label, amount in wording.credit_balance(invoice, "Credit carried to later invoices"):
        yield _total(label, amount, theme.QUIET)


def _payment(invoice: Invoice) -> Iterator[str]:
    if invoice.number is None:
        yield "Do not pay: this is a preview, and its amounts can change."
    elif wording.is_credit_note(invoice):
        yield wording.credit_terms(invoice)
    elif not exact(invoice.amount_due):
        yield "Nothing to pay."
    else:
        by = f" by {wording.day_name(invoice.due_date)}" if invoice.due_date else ""
        yield f"Please pay {_money(invoice, invoice.amount_due)}{by}."
        if invoice.seller:
            bank = {"IBAN": invoice.seller.iban, "BIC": invoice.seller.bic}
            yield from (f"{label} {text}" for label, text in bank.items() if text)
        yield f"Reference {invoice.number}"


def _closing(invoice: Invoice) -> Row:
    paragraphs = [("PAYMENT", theme.LABEL), *((text, theme.BODY) for text in _payment(invoice))]
    if invoice.plan_credits:
        left = [(f"{plan}: {count:,}", theme.BODY) for plan, count in invoice.plan_credits.items()]
        paragraphs += [_GAP, ("PLAN CREDITS LEFT", theme.LABEL), *left]
    return Row([Cell(LEFT, _MIDDLE - 6, paragraphs)], 1.4)

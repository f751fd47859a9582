"""What an invoice says in words, the same in every format."""

from collections import defaultdict
from datetime import date
from typing import Final

from fleetbill_contracts.invoices import Figures, Invoice, Line
from fleetbill_contracts.sections import ITEMS
from fleetbill_contracts.usage import Charge, Step
from fleetbill_core.calendar import month_name, parse_month
from fleetbill_core.money import QUANTITY_DIGITS, exact, number_text
from fleetbill_documents.grouping import by_section

EXEMPTIONS: Final = {
    "reverse_charge": "Reverse charge: the buyer accounts for the tax",
    "export": "Export: no tax is charged",
    "exempt": "Exempt from tax",
    "outside_scope": "Outside the scope of tax",
}
CONTRACT_ITEMS: Final = frozenset({"discount", "commitment"})
CREDIT_TERMS: Final = "Nothing to pay. This credit is set against later invoices."


def is_credit_note(invoice: Invoice) -> bool:
    """One that cancels an invoice, or any document whose total is negative."""
    return invoice.kind == "credit_note" or exact(invoice.total) < 0


def title(invoice: Invoice) -> str:
    if invoice.number is None:
        return "Preview"
    return "Credit note" if is_credit_note(invoice) else "Invoice"


def cancellation(invoice: Invoice) -> str | None:
    """What a credit note or a replacement has to do with the cancelled invoice."""
    if invoice.cancels is None:
        return None
    if invoice.kind == "credit_note":
        text = f"This credit note cancels invoice {invoice.cancels} in full."
    else:
        text = f"This {title(invoice).lower()} replaces invoice {invoice.cancels}, which is cancelled."
    reason = (invoice.reason or "").strip()
    return f"{text} Reason: {reason}" if reason else text


def cited(invoice: Invoice) -> list[str]:
    """The earlier invoices that it names: the cancelled one, and then those that its late lines correct."""
    corrected = sorted({line.corrects for line in invoice.lines if line.corrects} - {invoice.cancels or ""})
    return [invoice.cancels, *corrected] if invoice.cancels else corrected


def credit_terms(invoice: Invoice) -> str:
    if invoice.kind != "credit_note":
        return CREDIT_TERMS
    return (
        f"Nothing to pay. Invoice {invoice.cancels} is no longer owed. "
        "What was paid for it counts for its replacement, or for other invoices."
    )


def due_label(invoice: Invoice) -> str:
    return "No longer due" if invoice.kind == "credit_note" else "Amount due"


def grouped(number: str) -> str:
    """Decimal text with its thousands marked."""
    whole, point, part = number.removeprefix("-").partition(".")
    return f"{'-' if number.startswith('-') else ''}{int(whole):,}{point}{part}"


def period_name(period: str) -> str:
    return month_name(parse_month(period))


def day_name(day: str, month_letters: int | None = None) -> str:
    """Takes a date or an instant. The month is a word, since 03/04 means two things."""
    on = date.fromisoformat(day[:10])
    month = month_name(on.year * 12 + on.month - 1).split()[0]
    return f"{on.day} {month[:month_letters]} {on.year}"


def sections(invoice: Invoice) -> dict[str, list[Line]]:
    """The lines under each heading that has any, in the order in which they are shown."""
    return by_section(invoice.lines)


def quantity(line: Charge) -> str:
    """With its unit, where the catalog names one."""
    return f"{grouped(line.quantity)} {line.unit}" if line.unit else grouped(line.quantity)


def unit(line: Charge) -> str:
    """What the quantity counts: as the catalog names it, or else as its kind of line does."""
    if line.unit:
        return line.unit
    plural = ITEMS[line.item].unit
    return plural.removesuffix("s") if abs(exact(line.quantity)) == 1 else plural


def without_month(line: Line) -> str:
    """The description, for a table that has the month in another column."""
    return line.description.removesuffix(f", {period_name(line.period)}")


def credit_applied(invoice: Invoice) -> list[tuple[str, str]]:
    """The row between the total and the amount due, if there is one: a label and a signed amount."""
    applied = invoice.credit_applied
    if invoice.kind == "credit_note" and exact(applied):
        if exact(applied) < 0:
            return [("Credit that is free again", applied.removeprefix("-"))]
        return [("Credit paid out in excess, no longer collected", f"-{applied}")]
    if exact(applied) < 0:
        return [("Credit that was paid out in excess", applied.removeprefix("-"))]
    return [("Credit applied", f"-{applied}")] if exact(applied) else []


def credit_balance(invoice: Invoice, carried_label: str) -> list[tuple[str, str]]:
    """The rows after the amount due, which say what became of the account's credit."""
    rows, carried = [], invoice.credit_carried
    if refunded := invoice.credit_refunded:
        label = (
            "Credit paid out since the last invoice" if exact(refunded) > 0 else "Payout of credit taken back"
        )
        rows.append((label, refunded.removeprefix("-")))
    if exact(carried) < 0:
        rows.append(("Paid out in excess, to be collected later", carried.removeprefix("-")))
    elif exact(carried):
        rows.append((carried_label, carried))
    return rows


def is_term(line: Line) -> bool:
    return line.first_day[:7] != line.last_day[:7]


def service(line: Line) -> list[str]:
    """The month, or a term's two ends."""
    if is_term(line):
        return [f"{day_name(line.first_day, 3)} to", day_name(line.last_day, 3)]
    return [period_name(line.period)]


def corrections(invoice: Invoice, *, service_is_shown: bool = False) -> dict[str, str]:
    """What each late line corrects, by the line's id. A month that is shown beside it is not repeated."""
    alike: defaultdict[tuple[str | None, ...], list[Line]] = defaultdict(list)
    for line in invoice.lines:
        if line.late:
            service = line.for_account, line.item, line.sku, line.variant, line.group, line.period, line.month
            alike[service].append(line)
    # A service has two late lines only when its tax rate changed.
    texts = {}
    for lines in alike.values():
        for line in lines:
            shown = service_is_shown and line.month == line.period and not is_term(line)
            month = None if shown else period_name(line.month)
            is_mirror = invoice.kind == "credit_note"
            texts[line.id] = (
                _taken_back(line, month) if is_mirror else _correction(line, month, len(lines) > 1)
            )
    return texts


def _taken_back(line: Line, month: str | None) -> str:
    what = f"a correction of invoice {line.corrects}" if line.corrects else "a late charge"
    return f"Takes back {what} ({month})." if month else f"Takes back {what}."


def _correction(line: Line, month: str | None, retaxed: bool) -> str:
    if line.corrects:
        text = f"Corrects invoice {line.corrects}" + (f" ({month})" if month else "")
    else:
        text = f"Belongs to {month or 'a month that had no invoice'}"
    if line.was is None or line.now is None:
        return f"Late. {text}."
    if retaxed:
        change = "billed again at the new" if exact(line.now.amount) else "taken back at the old"
        return f"Late. {text}: {change} tax rate."
    if line.item in CONTRACT_ITEMS:  # Their quantity is always 1.
        return f"Late. {text}: was {grouped(line.was.amount)}, now {grouped(line.now.amount)}."
    return f"Late. {text}: was {_figures(line.was)}, now {_figures(line.now)}."


def _figures(figures: Figures) -> str:
    return (
        f"{grouped(figures.quantity)} for {grouped(figures.amount)}" if exact(figures.amount) else "nothing"
    )


def steps(invoice: Invoice, line: Line) -> list[str]:
    """The arithmetic that a document shows. A credit note has none: that is on the cancelled invoice."""
    if invoice.kind == "credit_note":
        return []
    if line.was and line.now and not line.late:  # A replacement's line that later invoices have corrected.
        share = (
            f"It costs {grouped(line.now.amount)}, of which other invoices billed {grouped(line.was.amount)}."
        )
        return [*arithmetic(line), share]
    return arithmetic(line)


def arithmetic(line: Line) -> list[str]:
    """The steps of a line that no one unit price explains. On a late line they give what it costs now."""
    if line.unit_price is not None:
        return []
    if line.item in CONTRACT_ITEMS:
        return [_contract_step(step) for step in line.bands]
    return [_step(step, line.late) for step in line.bands]


def _contract_step(step: Step) -> str:
    if step.quantity == "1" and exact(step.unit_price) == exact(step.amount):
        return f"{step.label[:1].upper()}{step.label[1:]}: {grouped(step.amount)}"
    return _step(step, late=False)


def _step(step: Step, late: bool) -> str:
    label = f"now {step.label}".strip() if late and not step.label.endswith("now") else step.label
    flat = f" + {grouped(step.flat)}" if exact(step.flat) else ""
    decimals = len(step.amount.partition(".")[2])
    amount = number_text(exact(step.amount)) if decimals > QUANTITY_DIGITS else step.amount
    sums = f"{grouped(step.quantity)} × {grouped(step.unit_price)}{flat} = {grouped(amount)}"
    return f"{label[0].upper()}{label[1:]}: {sums}" if label else sums

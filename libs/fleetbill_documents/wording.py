"""What an invoice says in words, the same in every format."""

from collections.abc import Iterator
from datetime import date
from typing import Final

from fleetbill_contracts.invoices import Invoice, Line
from fleetbill_contracts.usage import Step
from fleetbill_core.calendar import month_name, parse_month
from fleetbill_core.money import exact

METER_TITLES: Final = {
    "devices": "Devices",
    "plans": "Device plans",
    "sims": "SIMs",
    "users": "Users",
    None: "One-off charges and credits",
}
EXEMPTIONS: Final = {
    "reverse_charge": "Reverse charge: the buyer accounts for the tax",
    "export": "Export: no tax is charged",
    "exempt": "Exempt from tax",
}
CREDIT_TERMS: Final = "Nothing to pay. This credit is set against later invoices."


def is_credit_note(invoice: Invoice) -> bool:
    return exact(invoice.total) < 0


def title(invoice: Invoice) -> str:
    if invoice.number is None:
        return "Preview"
    return "Credit note" if is_credit_note(invoice) else "Invoice"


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


def is_term(line: Line) -> bool:
    return line.first_day[:7] != line.last_day[:7]


def service(line: Line) -> list[str]:
    """The month, or a term's two ends."""
    if is_term(line):
        return [f"{day_name(line.first_day, 3)} to", day_name(line.last_day, 3)]
    return [period_name(line.period)]


def correction(line: Line) -> str | None:
    """What a late line corrects, and from what to what."""
    if not line.late:
        return None
    month = period_name(line.month)
    text = f"Corrects invoice {line.corrects} ({month})" if line.corrects else f"Belongs to {month}"
    if line.was and line.now:
        was, now = (
            f"{grouped(figures.quantity)} for {grouped(figures.amount)}"
            if exact(figures.amount) or exact(figures.quantity)
            else "nothing"
            for figures in (line.was, line.now)
        )
        text += f": was {was}, now {now}"
    return f"Late. {text}."


def arithmetic(line: Line) -> Iterator[str]:
    """One sentence for each band. On a late line they add up to what the month costs now."""
    return (f"{'Now ' if line.late else ''}{_step(step)}" for step in line.bands)


def _step(step: Step) -> str:
    flat = f" + {grouped(step.flat)}" if exact(step.flat) else ""
    return (
        f"{step.label}: {grouped(step.quantity)} × {grouped(step.unit_price)}{flat} = {grouped(step.amount)}"
    )

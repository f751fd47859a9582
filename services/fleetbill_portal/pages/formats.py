"""How pages write numbers, days and names."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import cycle
from math import floor
from typing import Any, Final

from markupsafe import Markup, escape

from fleetbill_contracts.meters import METERS
from fleetbill_contracts.topics import TYPE_PREFIX
from fleetbill_core.calendar import month_text, parse_month
from fleetbill_core.money import exact, number_text
from fleetbill_documents import wording

NOTHING: Final = "–"
_UNITS: Final = ("bytes", "KB", "MB", "GB", "TB")
_CAUSES: Final = {"max_kb": "Passed its limit of data", "max_days": "Passed its limit of days"}
_LABELS: Final = {"bytes": "data", "einvoice": "e-invoice", "payment_days": "days to pay"}
# By field, the values that mean nothing to a reader.
_TERMS: Final = {
    "payment": {
        "prepay": "Pays ahead with credits",
        "prepay_auto": "Buys credits as needed",
        "postpay": "Pays afterwards",
    },
    "tax_exemption": {
        "reverse_charge": "Reverse charge",
        "export": "Export",
        "exempt": "Exempt",
        "outside_scope": "Outside the scope of tax",
    },
    "einvoice": {"en16931": "EN 16931", "peppol": "Peppol", "xrechnung": "XRechnung"},
    "meter": {name: meter.title for name, meter in METERS.items()},
}
_CELL: Final = re.compile(f"<td>(?=({NOTHING}</td>)?)")


def figure(number: object) -> str:
    return NOTHING if number is None else wording.grouped(str(number)).replace("-", "−")


def signed(number: object) -> str:
    return ("+" if number is not None and exact(str(number)) > 0 else "") + figure(number)


def rough(number: str, decimals: int = 2) -> str:
    """With fewer decimals, unless that would leave little of it."""
    is_long = len(number.partition(".")[2]) > decimals and abs(exact(number)) * 10**decimals >= 10
    return number_text(exact(number), decimals) if is_long else number


def size(amount: int | None, unit: int = 1) -> str:
    if amount is None:
        return NOTHING
    total = amount * unit
    power = min(max(total.bit_length() - 1, 0) // 10, len(_UNITS) - 1)
    return f"{figure(number_text(Fraction(total, 1024**power), 2))}\u00a0{_UNITS[power]}" if total else "0"


def day(text: str | None) -> str:
    return wording.day_name(text, 3).replace(" ", "\u00a0") if text else NOTHING


def moment(text: str | None) -> str:
    return f"{day(text)}, {text[11:16]}" if text else NOTHING


def event_name(kind: str) -> str:
    words = kind.removeprefix(TYPE_PREFIX).replace(".", " ").replace("_", " ")
    return _CAUSES.get(kind) or words.capitalize().replace("Sim ", "SIM ")


def plain(value: object, field: str = "") -> str:
    """A field's value in words. Only our own terms are reworded, and never a name that a user chose."""
    for name, terms in _TERMS.items():
        if field in (name, "") and isinstance(value, str) and value in terms:
            return terms[value]
    return as_text(value)


def in_words(reason: str) -> str:
    """A refusal is written for programs too, and may name a field or its values."""
    return reason.replace("; set it to prepay, prepay_auto or postpay", "").replace(
        " a rate_plan", " a rate plan"
    )


def as_text(value: object) -> str:
    """Any JSON value as a phrase. What is nested goes in brackets."""
    if isinstance(value, dict):
        return ", ".join(f"{name}: {_nested(inner)}" for name, inner in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(map(_nested, value)) or "none"
    if value is None or isinstance(value, bool):
        return {None: "none", True: "yes", False: "no"}[value]
    return str(value)


def _nested(value: object) -> str:
    return f"({as_text(value)})" if value and isinstance(value, dict | list) else as_text(value)


def _price(price: Any) -> str:
    if not isinstance(price, dict):
        return figure(price)
    if price["mode"] == "package":
        free = f", after {figure(price['free'])} free" if exact(price.get("free", "0")) else ""
        return f"{figure(price['each'])} for every {figure(price['size'])}{free}"
    bands = (
        figure(band["unit"])
        + (f" plus {figure(band['flat'])} once" if exact(band.get("flat", "0")) else "")
        + (f" up to {figure(band['up_to'])}" if band.get("up_to") else "")
        for band in price["bands"]
    )
    return f"{', then '.join(bands)} ({price['mode']})"


def details(data: Mapping[str, Any], kind: str) -> Iterator[tuple[str, str]]:
    """An event's data as labels and values."""
    for name, value in data.items():
        label = _LABELS.get(name, name.replace("_", " "))
        if value is None:
            if kind.endswith("account.configured"):
                yield label, "back to the default"
        elif name == "prices" and value:
            for part, prices in value.items():
                what = part.replace("_", " ").replace("sim ", "SIM ")
                yield from ((f"price of {sku} ({what})", _price(price)) for sku, price in prices.items())
        elif name == "address":
            yield label, ", ".join(value.values())
        elif name == "bytes":
            yield label, f"{figure(value)}\u00a0bytes"
        else:
            yield label, f"{value}%" if name in ("tax_rate", "percent") else plain(value, name)


def with_code(text: str) -> Markup:
    """Messages are written for a terminal too, with names and commands in backticks."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def labelled(rows: Markup, columns: Sequence[str]) -> Markup:
    """Gives each bare cell its column's name, which is its label on a phone. A ">" marks numbers."""
    names = cycle(columns)

    def cell(match: re.Match[str]) -> str:
        name = next(names)
        kind = ' class="number"' if name.startswith(">") else ""
        kind += " data-none" if match[1] else ""
        return f'<td data-label="{escape(name.lstrip(">"))}"{kind}>'

    return Markup(_CELL.sub(cell, rows))


FILTERS: Final[dict[str, Callable[..., Any]]] = {
    "figure": figure,
    "signed": signed,
    "size": size,
    "kb": lambda amount: size(amount, 1024),
    "percent_of": lambda part, whole: min(max(floor(exact(part) * 100 / exact(whole)), 0), 100),
    "percent": lambda share: f"{number_text(exact(share) * 100, 1)}%",
    "nonzero": lambda number: bool(number and exact(number)),
    "at_most": lambda number, limit: min(number, limit, key=exact),
    "day": day,
    "moment": moment,
    "month": wording.period_name,
    "months_on": lambda period, months: month_text(parse_month(period) + months),
    "event_name": event_name,
    "as_text": as_text,
    "plain": plain,
    "in_words": in_words,
    "negated": lambda amount: str(-Decimal(amount)),
    "added": lambda amounts: str(sum(map(Decimal, amounts))),
    "details": details,
    "rough": rough,
    "with_code": with_code,
    "labelled": labelled,
}

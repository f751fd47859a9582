"""How pages write numbers, days and names."""

import json
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import cycle
from math import floor
from typing import Any, Final

from markupsafe import Markup, escape

from fleetbill_contracts.topics import TYPE_PREFIX
from fleetbill_core.calendar import month_text, parse_month
from fleetbill_core.money import exact, number_text
from fleetbill_documents import wording

NOTHING: Final = "–"
_UNITS: Final = ("bytes", "KB", "MB", "GB", "TB")
_CAUSES: Final = {"max_kb": "Passed its limit of data", "max_days": "Passed its limit of days"}
_CELL: Final = re.compile(f"<td>(?=({NOTHING}</td>)?)")


def figure(number: object) -> str:
    return NOTHING if number is None else wording.grouped(str(number)).replace("-", "−")


def signed(number: object) -> str:
    return ("+" if number is not None and exact(str(number)) > 0 else "") + figure(number)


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


def as_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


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
    "with_code": with_code,
    "labelled": labelled,
}

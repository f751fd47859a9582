"""What the readers of xlsx, xls and ods share: a workbook's sheets, number formats and merged cells."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Final, NamedTuple

from fleetbill_files.tables.table import Merged, SheetNumber

Rows = Iterator[tuple[int, list[str]]]
"""Each row's number, from 1, and its cells."""

_DAY_MS: Final = 86_400_000
_DAYS_TO_YEAR_9999: Final = 2_958_466
_LITERALS: Final = re.compile(r'"[^"]*"|\\.|_.|\[[^\]]*\]')
DATA_UNIT: Final = re.compile(r"(?i)(?<![a-z])(?:[kmgt]i?[bo]|b|bytes?)(?![a-z/])")


class Book(NamedTuple):
    sheets: dict[str, Callable[[], Rows]]
    hidden: set[str]
    from_1904: bool = False


class Span(NamedTuple):
    """Cells of one column that are merged. Rows count from 1, columns from 0."""

    first_row: int
    last_row: int
    column: int


class NumberFormat(NamedTuple):
    code: str
    """In lower case, without literal text."""
    unit: str


@lru_cache(maxsize=1024)
def number_format(written: str) -> NumberFormat:
    code = _LITERALS.sub("", written).lower()
    units = set(DATA_UNIT.findall(re.sub(r'["\\]', "", written)))
    # A comma after the digits shows the number in thousands, so the unit is not that of the stored number.
    scaled = re.search(r"[0#],+(?![0#,])", code)
    return NumberFormat(
        "" if code == "general" else code, units.pop() if len(units) == 1 and not scaled else ""
    )


def formatted_number(value: str, style: NumberFormat, from_1904: bool) -> str:
    """A stored number as the date, padded id or volume that its format makes it."""
    code = style.code
    if re.search("[ymdhs]", code) and 0 <= float(value) < _DAYS_TO_YEAR_9999:
        epoch = datetime.fromisoformat("1904-01-01" if from_1904 else "1899-12-30")
        moment = epoch + timedelta(milliseconds=round(Decimal(value) * _DAY_MS))
        if float(value) < 1 and "h" in code:
            return moment.time().isoformat()
        return moment.date().isoformat() if "h" not in code and float(value).is_integer() else str(moment)
    digits = value if value.isdigit() else plain_number(float(value))
    if style.unit:
        return SheetNumber(f"{digits} {style.unit}")
    return SheetNumber(digits.zfill(len(code)) if set(code) == {"0"} else digits)


def plain_number(value: float) -> str:
    """The digits that a spreadsheet shows for a number, without an exponent."""
    return format(Decimal(str(value)).normalize(), "f")


def filled_down(rows: Rows, spans: Iterable[Span]) -> Rows:
    """Repeats a merged cell's value in each row that it covers. The file stores it in the first alone."""
    starting: dict[int, list[Span]] = {}
    for span in spans:
        if span.last_row > span.first_row:
            starting.setdefault(span.first_row, []).append(span)
    merged = MergedCells()
    for number, cells in rows:
        merged.fill(number, cells)
        for span in starting.get(number, ()):
            if span.column < len(cells):
                merged.begin(span, cells[span.column])
        yield number, cells


class MergedCells:
    """The merged cells that reach down into the rows still to come."""

    def __init__(self) -> None:
        self._open: dict[int, tuple[int, str]] = {}

    def begin(self, span: Span, value: str) -> None:
        if value:
            self._open[span.column] = span.last_row, Merged(value)

    def fill(self, number: int, cells: list[str]) -> None:
        if not self._open or not any(cells):  # A row with nothing of its own is no second record.
            return
        for column, (last_row, value) in list(self._open.items()):
            if last_row < number:
                del self._open[column]
            else:
                cells += [""] * (column + 1 - len(cells))
                cells[column] = value

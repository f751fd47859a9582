"""What every format is read into: a header, and numbered rows of text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Final, NamedTuple

HEADER_ROWS: Final = 100
"""The header is looked for among this many rows."""

MAX_COLUMNS: Final = 2000

COMPLETE: Final = 1000
Score = Callable[[Sequence[str]], int]
"""How well cells fit as the header: 0 if no name is known, `COMPLETE` or more if all needed ones are."""


class Number(str):
    """A cell that the format itself calls a number, so its point is a decimal point."""


class SheetNumber(Number):
    """A workbook's number, of which only 15 digits are kept."""


class Several(str):
    """A JSON list, where a table has one value."""


class Merged(str):
    """The value of a merged cell, repeated in a row below its first."""


class Uncalculated(str):
    """A formula whose result the workbook does not hold."""


class Line(NamedTuple):
    number: int
    cells: Sequence[str]
    fault: str = ""


@dataclass(frozen=True)
class Table:
    format: str
    header: Sequence[str]
    lines: Iterator[Line]
    line_word: str = "row"
    notes: Sequence[str] = ()
    """Warnings about what else the file holds, or lacks."""
    partial: bool = False
    """The rows are known to be only a part of the list."""
    from_1904: bool = False
    """The workbook's day numbers count from 1904, not 1900."""


def find_header(head: Iterable[Line], score: Score) -> tuple[int, Line]:
    """The first of the best rows and its score. If no name is known, the first of the widest."""
    best = max(
        head,
        key=lambda line: (known := score(line.cells), 0 if known else sum(map(bool, line.cells))),
        default=Line(0, []),
    )
    return score(best.cells), best


def header_place(header: Line) -> str:
    """For the summary, since the rows above a header are not read."""
    return f", header on row {header.number}" if header.number > 1 else ""

"""Which rows of a table are records: not empty rows, totals, headers, or what --where leaves out."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import repeat
from operator import itemgetter
from typing import Final

from fleetbill_core.errors import RefusedError
from fleetbill_files.imports.blocks import Block, Cells
from fleetbill_files.imports.columns import named_columns
from fleetbill_files.imports.errors import shown
from fleetbill_files.imports.header_names import key_of
from fleetbill_files.imports.summary import Summary
from fleetbill_files.tables.table import Line, Score

PADDING: Final = " \t\r\n\x00\x1a\xa0\u200b\u200e\u200f\u202f\u3000\ufeff"

_ABSENT: Final = frozenset({"-", "--", "–", "—", "n/a", "null", "(null)", "none", "nan", "nat", "\\n"})
_TOTAL: Final = re.compile(r"(?i)(?:grand |sub)?(?:totals?|sum|summe|gesamt|totaal|totale):?")
_NO_NAME: Final = re.compile(r"\d\d|^\s*\d|@")
_MAX_SUSPECTS: Final = 100_000


def filled(cell: str) -> str:
    """The cell without padding, or "" if it only says that there is no value."""
    text = cell.strip(PADDING)
    if len(text) <= 6 and text.lower() in _ABSENT:
        return ""
    return cell if len(text) == len(cell) else text  # Stripping would forget a Number.


def _all_filled(column: Sequence[str]) -> Sequence[str]:
    is_clean = tuple(map(str.strip, column, repeat(PADDING))) == column and _ABSENT.isdisjoint(
        map(str.lower, column)
    )
    return column if is_clean else list(map(filled, column))


class RowFilter:
    def __init__(
        self,
        header: Sequence[str],
        indexes: Mapping[str, int],
        times: Collection[str],
        score: Score,
        where: Sequence[tuple[str, str]],
        summary: Summary,
    ) -> None:
        self._header, self._times, self._score, self._summary = header, times, score, summary
        self._indexes = list(indexes.items())
        self._width = max(indexes.values()) + 1
        self._header_keys = [key for key in map(key_of, header) if key]
        self._like_a_header: set[int] = set()
        self._wanted: dict[int, set[str]] = {}
        for column, value in where:
            if len(matches := named_columns(column, header)) != 1:
                listed = ", ".join(shown(name) for name in header[:40] if name.strip())
                raise RefusedError(
                    f"--where {column}: {summary.file} has {len(matches) or 'no'} columns of that name. "
                    f"Its columns: {listed}."
                )
            self._wanted.setdefault(matches[0], set()).add(value.casefold())

    def block(self, lines: Sequence[Line]) -> Block:
        """The records among the lines."""
        numbers, written, faults = zip(*lines, strict=True)
        if not self._wanted and not any(faults) and min(map(len, written)) >= self._width:
            columns = {
                name: _all_filled(tuple(map(itemgetter(index), written))) for name, index in self._indexes
            }
            # A row with a date is neither empty, nor a total, nor a header.
            if any(
                all(columns[name]) and "".join(map(itemgetter(0), columns[name])).isdigit()
                for name in self._times
            ):
                self._summary.rows += len(lines)
                return Block(numbers, columns)
        records = [(line.number, cells) for line in lines if (cells := self._cells(line)) is not None]
        columns = {name: [cells.get(name, "") for _, cells in records] for name, _ in self._indexes}
        return Block([number for number, _ in records], columns)

    def _cells(self, line: Line) -> Cells | None:
        """None if the row is no record."""
        written = line.cells
        first = written[0].strip(PADDING) if written else ""
        first = first or next(filter(None, (cell.strip(PADDING) for cell in written)), "")
        if not first and not line.fault:
            return None
        if len(written) < self._width:
            written = [*written, *[""] * self._width]
        cells = {name: cell for name, index in self._indexes if (cell := filled(written[index]))}
        if not _NO_NAME.search(first) and self._is_total_or_header(line, first, cells):
            return None
        self._summary.rows += 1
        if line.fault:
            self.reject(line.number, None, line.fault)
            return None
        if self._wanted and not self._is_wanted(written):
            self._summary.filtered += 1
            return None
        return cells

    def reject(self, number: int, column: str | None, cause: str) -> None:
        if number in self._like_a_header:
            raise self._second_header(number)
        self._summary.reject(number, column, cause)

    def _is_wanted(self, written: Sequence[str]) -> bool:
        return all(
            (filled(written[index]) if index < len(written) else "").casefold() in values
            for index, values in self._wanted.items()
        )

    def _is_total_or_header(self, line: Line, first: str, cells: Cells) -> bool:
        if _TOTAL.fullmatch(first) and all(cells.get(name, first) == first for name in self._times):
            self._summary.warn("a total, not a record. It is left out.", line.number)
            return True
        if line.cells == self._header:
            return True
        if any(map(_NO_NAME.search, line.cells)) or not self._score(line.cells):
            return False
        keys = [key for key in map(key_of, line.cells) if key]
        if keys == self._header_keys and len(line.cells) == len(self._header):
            return True
        # "ann,User,Active" holds names of columns too, so such a row is a header only if it is no good record.
        if all(self._score([key]) or key in self._header_keys for key in keys):
            raise self._second_header(line.number)
        if len(self._like_a_header) < _MAX_SUSPECTS:
            self._like_a_header.add(line.number)
        return False

    def _second_header(self, number: int) -> RefusedError:
        """Skipping it as a bad row would read the rows below it with the wrong columns or units."""
        return RefusedError(
            f"{self._summary.place(number, None)}: this is another header, so the rows below it may have other "
            "columns or units. Save each table as a file of its own, under a header of one row."
        )

"""Looks into a table's rows to see which columns are empty, and keeps those rows for reading."""

from collections.abc import Iterator, Sequence
from itertools import chain

from fleetbill_files.imports.fields import Field
from fleetbill_files.imports.row_filter import filled
from fleetbill_files.spool import Spool
from fleetbill_files.tables.table import Line, Several, Table


class Lookahead:
    """Reads only as far as a question needs: in most files, one row."""

    def __init__(self, table: Table, fields: Sequence[Field], seen: Spool[Line]) -> None:
        self._table, self._seen = table, seen
        self._still_empty = {
            (field.name, index): field
            for field in fields
            for index, name in enumerate(table.header)
            if len(name) < 200 and field.rank(name)
        }

    def has_values(self, field: Field, index: int) -> bool:
        while (field.name, index) in self._still_empty:
            line = next(self._table.lines, None)
            if line is None:
                return False
            self._seen.append(line)
            if line.cells != self._table.header:
                self._observe(line.cells)
        return True

    def lines(self) -> Iterator[Line]:
        """All the rows, from the first."""
        return chain(self._seen, self._table.lines)

    def _observe(self, cells: Sequence[str]) -> None:
        for (name, index), field in list(self._still_empty.items()):
            cell = filled(cells[index]) if index < len(cells) else ""
            if cell and not isinstance(cell, Several) and field.is_value(cell):
                del self._still_empty[name, index]

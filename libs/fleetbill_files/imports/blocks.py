"""Some hundred rows, kept by column. Python is several times as fast on a whole column as cell by cell."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Final, NamedTuple

BLOCK_ROWS: Final = 500

Cells = dict[str, str]
"""A row's filled cells, by field."""


class Block(NamedTuple):
    numbers: Sequence[int]
    columns: Mapping[str, Sequence[str]]
    """By field. An absent value is an empty text."""

    def rows(self) -> Iterator[tuple[int, Cells]]:
        for number, *cells in zip(self.numbers, *self.columns.values(), strict=True):
            yield number, {name: cell for name, cell in zip(self.columns, cells, strict=True) if cell}

    def is_plain_text(self) -> bool:
        """False if a cell carries what a workbook or JSON knows of it, such as that it is a number."""
        return all(set(map(type, column)) == {str} for column in self.columns.values())

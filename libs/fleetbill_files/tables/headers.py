"""Headers that take two rows: a group such as "Data (MB)" above Upload and Download, or a row of units."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest
from typing import Final

from fleetbill_files.tables.table import Line, Merged, Score

_VALUE: Final = re.compile(r"^\s*\d|@")


def whole_header(
    above: Sequence[str], names: Sequence[str], lines: Iterator[Line], score: Score
) -> tuple[Sequence[str], Iterator[Line]]:
    """`names` joined with the row above or below if that belongs to the header, and the rows that remain."""
    below = next(lines, None)
    if below and score(unmerged(below.cells)) and _are_one_header(names, unmerged(below.cells), names, score):
        return _joined(names, unmerged(below.cells)), lines
    lines = chain([below] if below else [], lines)
    if sum(map(bool, above)) > 1 and score(above) and _are_one_header(above, names, names, score):
        return _joined(above, names), lines
    return names, lines


def unmerged(cells: Sequence[str]) -> list[str]:
    return ["" if isinstance(cell, Merged) else cell for cell in cells]


def _are_one_header(upper: Sequence[str], lower: Sequence[str], alone: Sequence[str], score: Score) -> bool:
    if any(_VALUE.search(cell) for cell in (*upper, *lower)):
        return False
    spans_both_rows = any(
        top and bottom.strip() in ("", top) for top, bottom in zip_longest(upper, lower, fillvalue="")
    )
    gain = score(_joined(upper, lower)) - score(alone)
    return gain > 0 or (gain == 0 and spans_both_rows)


def _joined(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """Joined with a dot, like nested keys. A group's name covers the empty cells to its right."""
    names, group = [], ""
    for top, bottom in zip_longest(map(str.strip, upper), map(str.strip, lower), fillvalue=""):
        group = (top or group) if bottom else ""
        names.append(f"{group}.{bottom}" if group and group != bottom else bottom or top)
    return names

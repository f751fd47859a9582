"""Workbooks, and which of their sheets are meant."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice
from typing import BinaryIO, Final

from fleetbill_core.errors import RefusedError
from fleetbill_files.tables.headers import unmerged, whole_header
from fleetbill_files.tables.ods import CONTENT, ods_book
from fleetbill_files.tables.sheets import Book
from fleetbill_files.tables.table import COMPLETE, HEADER_ROWS, Line, Score, Table, find_header, header_place
from fleetbill_files.tables.xls import xls_book, xlsb_book
from fleetbill_files.tables.xlsx import WORKBOOK, Xlsx

_SHAPES: Final = {"date": re.compile(r"\d{4}-\d\d-\d\d.*"), "number": re.compile(r"[\d.,]{1,15}( \w+)?")}
_COUNTER: Final = re.compile(r"(?i)[\W_]*(?:(?:part|page|cont(?:inued|d)?)\W*\d*|\d+)\W*$")


def read_workbook(raw: BinaryIO, place: str, wanted: str | None, score: Score, stack: ExitStack) -> Table:
    try:
        book = _book(raw, stack)
    except Exception as error:  # Each library reports damage in its own way.
        raise _unreadable(place, error) from None
    heads = {
        name: [line for line in islice(_lines(book, name, place), HEADER_ROWS) if any(line.cells)]
        for name in _candidates(book, wanted, place)
    }
    headers = {
        name: find_header((Line(line.number, unmerged(line.cells)) for line in head), score)
        for name, head in heads.items()
    }
    fitting = [name for name in heads if headers[name][0] >= COMPLETE]
    if len(fitting) > 1:
        raise RefusedError(
            f"{place}: the sheets {', '.join(fitting)} could each be meant. Pass --sheet, "
            "and import once for each sheet that counts."
        )
    name = max(heads, key=lambda name: headers[name][0])
    header = headers[name][1]
    above = next((line.cells for line in heads[name] if line.number == header.number - 1), [])
    below = (line for line in _lines(book, name, place) if line.number > header.number)
    names, lines = whole_header(unmerged(above), header.cells, below, score)

    others = [other for other in heads if other != name and heads[other]]
    shapes = {_shape(line.cells) for line in heads[name] if line.number > header.number}
    alike = [other for other in others if not headers[other][0] and _shape(heads[other][0].cells) in shapes]
    following = [other for other in alike if _COUNTER.sub("", other) == _COUNTER.sub("", name)]
    return Table(
        f'workbook, sheet "{name}"{header_place(header)}',
        names,
        _continued(lines, [_lines(book, other, place) for other in following]),
        notes=[_note(other, name, other in following, other in alike) for other in others],
        partial=alike != following,
        from_1904=book.from_1904,
    )


def _book(raw: BinaryIO, stack: ExitStack) -> Book:
    raw.seek(0)
    if raw.read(2) != b"PK":
        return xls_book(raw)
    archive = stack.enter_context(zipfile.ZipFile(raw))
    if WORKBOOK in archive.namelist():
        xlsx = Xlsx(archive, stack)
        return Book({name: partial(xlsx.rows, name) for name in xlsx.sheets}, xlsx.hidden, xlsx.from_1904)
    return ods_book(archive) if CONTENT in archive.namelist() else xlsb_book(raw, stack)


def _candidates(book: Book, wanted: str | None, place: str) -> list[str]:
    if wanted is None:
        names = [name for name in book.sheets if name not in book.hidden]
    else:
        names = [name for name in book.sheets if name.casefold() == wanted.casefold()]
    if not names:
        raise RefusedError(
            f'{place}: there is no sheet "{wanted or ""}". Its sheets: {", ".join(book.sheets)}.'
        )
    return names


def _shape(cells: Sequence[str]) -> tuple[str, ...]:
    """What kind of value each filled cell holds."""
    return tuple(
        f"{index} {next((kind for kind, pattern in _SHAPES.items() if pattern.fullmatch(cell)), 'text')}"
        for index, cell in enumerate(cells)
        if cell
    )


def _note(sheet: str, main: str, follows: bool, alike: bool) -> str:
    if follows:
        return f'The sheet "{sheet}" has no header. It is read as more rows of "{main}", and numbered on from them.'
    if alike:
        return (
            f'The sheet "{sheet}" is not read, though its rows look like those of "{main}". '
            "If they count, give it a header and import it with --sheet."
        )
    return f'The sheet "{sheet}" is not read.'


def _continued(first: Iterator[Line], others: Sequence[Iterator[Line]]) -> Iterator[Line]:
    last = 0
    for lines in chain([first], others):
        before = last
        for line in lines:
            last = before + line.number
            yield Line(last, line.cells) if before else line


def _lines(book: Book, sheet: str, place: str) -> Iterator[Line]:
    try:
        for number, cells in book.sheets[sheet]():
            yield Line(number, cells)
    except Exception as error:
        raise _unreadable(place, error) from None


def _unreadable(place: str, error: Exception) -> RefusedError:
    return RefusedError(
        f"{place}: cannot be read as a workbook ({error}). "
        "If it is damaged or has a password, save it again as xlsx or CSV."
    )

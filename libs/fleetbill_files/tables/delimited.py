"""CSV and its kin. The separator is the one that makes a known header appear."""

import csv
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Final, TextIO

from fleetbill_core.errors import RefusedError
from fleetbill_files.tables.headers import whole_header
from fleetbill_files.tables.table import HEADER_ROWS, Line, Score, Table, find_header, header_place

_SEPARATORS: Final = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_MAX_LINE_CHARACTERS: Final = 1 << 20


def read_delimited(text: TextIO, place: str, score: Score) -> Table:
    start = text.tell()
    head = list(islice(bounded_lines(text, place), HEADER_ROWS))
    headers = {separator: find_header(_head(head, separator), score) for separator in _SEPARATORS}
    separator = max(headers, key=lambda key: (headers[key][0], len(headers[key][1].cells)))
    header = headers[separator][1]
    text.seek(start)
    # Titles are passed as lines, not as records, so that a stray quote in one swallows nothing.
    body = islice(bounded_lines(text, place), header.number - 1 if header.number else 0, None)
    lines = _lines(body, separator, header.number or 1, place)
    above = next((line.cells for line in _head(head, separator) if line.number == header.number - 1), [])
    names, lines = whole_header(above, next(lines, header).cells, lines, score)
    form = f"text separated by {_SEPARATORS[separator]}, {text.encoding}{header_place(header)}"
    return Table(form, names, lines)


def bounded_lines(text: TextIO, place: str) -> Iterator[str]:
    for number, line in enumerate(iter(partial(text.readline, _MAX_LINE_CHARACTERS), ""), 1):
        if len(line) == _MAX_LINE_CHARACTERS:
            raise RefusedError(f"{place}, line {number}: longer than {_MAX_LINE_CHARACTERS:,} characters.")
        yield line


def _head(head: list[str], separator: str) -> Iterator[Line]:
    for index in range(len(head)):
        try:
            yield Line(index + 1, next(csv.reader(head[index:], delimiter=separator, skipinitialspace=True)))
        except csv.Error:
            continue


def _lines(body: Iterator[str], separator: str, number: int, place: str) -> Iterator[Line]:
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=True)
    width = 0
    while True:
        before = reader.line_num
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            fault = f"a quotation mark is out of place, or a cell is too long ({error})."
            if reader.line_num > before + 1 or not width:
                raise RefusedError(f"{place}, row {number}: {fault} Fix that row.") from None
            yield Line(number, [], fault)
        else:
            width = width or len(cells)
            if len(cells) == width > 1:
                yield tuple.__new__(Line, (number, cells, ""))  # Twice as fast as calling the class.
            elif len(cells) > width and "".join(cells[width:]).strip():
                fault = f"{len(cells)} cells under {width} names. Quote any value that holds {separator!r}."
                yield Line(number, cells, fault)
            elif not (len(cells) == 1 and cells[0].startswith("```")):
                yield Line(number, cells)
        number += 1

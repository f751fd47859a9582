"""JSON Lines, a JSON array, or an API's answer with an array somewhere inside."""

import json
import re
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from itertools import count
from typing import Final, TextIO

import ijson

from fleetbill_contracts.exact_json import MAX_DEPTH
from fleetbill_files.spool import spooled
from fleetbill_files.tables.delimited import bounded_lines
from fleetbill_files.tables.json_lists import (
    first_line_record,
    keys_by_array,
    prefix_of_records,
    unread_lists,
)
from fleetbill_files.tables.json_values import DECODER, Utf8, flattened, holds_json, too_wide
from fleetbill_files.tables.pages import Paging
from fleetbill_files.tables.table import MAX_COLUMNS, Line, Score, Table

_HEAD_CHARACTERS: Final = 1 << 16
_OPENING: Final = re.compile(r'\s*(?:(?:```|//)[^\r\n]*[\r\n]\s*){0,20}(?:\[\s*[{\]]|\{\s*["}])')
_Record = tuple[int, object, str]


def is_json(text: TextIO) -> bool:
    return bool(_OPENING.match(peek(text)))


def read_json(
    text: TextIO, place: str, score: Score, stack: ExitStack, list_keys: Collection[str] = ()
) -> Table:
    paging, notes = Paging(), []
    if first := first_line_record(peek(text), score, list_keys):
        name, word, records = "JSON Lines", "line", _line_records(text, place)
        notes = [
            f'Each line is read as one record, and the list "{key}" in it is not read.'
            for key in unread_lists(first, score)
        ]
    else:
        name, word, records = "JSON", "record", _array_records(text, place, score, list_keys, paging)
    # A key may first appear in the last record, so the header is known only at the end.
    columns: dict[str, tuple[int, str]] = {}
    numbers = count()
    lines = stack.enter_context(
        spooled(_line(record, columns, place) for record, _ in zip(records, numbers, strict=False))
    )
    page = paging.warning(records=next(numbers))
    header = [key for _, key in columns.values()]
    return Table(
        f"{name}, {text.encoding}", header, lines, word, [page] if page else notes, partial=bool(page)
    )


def peek(text: TextIO) -> str:
    start = text.tell()
    head = text.read(_HEAD_CHARACTERS)
    text.seek(start)
    return head


def _line_records(text: TextIO, place: str) -> Iterator[_Record]:
    for number, line in enumerate(bounded_lines(text, place), 1):
        if holds_json(line):
            try:
                yield number, DECODER.decode(line.rstrip().removesuffix(",")), ""
            except json.JSONDecodeError as error:
                yield number, None, f"not valid JSON at character {error.colno} ({error.msg})."
            except RecursionError:
                yield number, None, f"nested more than {MAX_DEPTH} deep."


def _array_records(
    text: TextIO, place: str, score: Score, list_keys: Collection[str], paging: Paging
) -> Iterator[_Record]:
    start = text.tell()
    prefix = prefix_of_records(keys_by_array(text, place, paging), place, score, list_keys)
    text.seek(start)
    for number, value in enumerate(ijson.items(Utf8(text), prefix, multiple_values=True), 1):
        yield number, value, ""


def _line(record: _Record, columns: dict[str, tuple[int, str]], place: str) -> Line:
    number, value, fault = record
    if not isinstance(value, dict):
        return Line(number, [], fault or "not a JSON object.")
    cells: dict[int, str] = {}
    for key, cell in flattened(value):
        index, _ = columns.setdefault(key.strip().casefold(), (len(columns), key))
        if cells.setdefault(index, cell) != cell:
            fault = f'the key "{key}" is there twice, with different values.'
    if len(columns) > MAX_COLUMNS:
        raise too_wide(place)
    return Line(number, [cells.get(index, "") for index in range(max(cells, default=-1) + 1)], fault)

"""JSON Lines, a JSON array, or an API's answer with an array somewhere inside. Nested keys join with dots."""

import json
import re
from collections.abc import Iterator
from contextlib import ExitStack
from decimal import Decimal
from typing import Final, TextIO

import ijson

from fleetbill_contracts.exact_json import MAX_DEPTH
from fleetbill_core.errors import RefusedError
from fleetbill_files.spool import spooled
from fleetbill_files.tables.delimited import bounded_lines
from fleetbill_files.tables.table import COMPLETE, MAX_COLUMNS, Line, Number, Score, Several, Table

_HEAD_CHARACTERS: Final = 1 << 16
_OPENING: Final = re.compile(r'\s*(?:(?:```|//)[^\r\n]*[\r\n]\s*){0,20}(?:\[\s*[{\]]|\{\s*["}])')
_DECODER: Final = json.JSONDecoder(parse_float=Number, parse_int=Number, parse_constant=Number)

_Record = tuple[int, object, str]


class _Utf8:
    """The text as the bytes that ijson wants."""

    def __init__(self, text: TextIO) -> None:
        self._text = text

    def read(self, size: int) -> bytes:
        return self._text.read(size).encode()


def is_json(text: TextIO) -> bool:
    return bool(_OPENING.match(_peek(text)))


def read_json(text: TextIO, place: str, score: Score, stack: ExitStack) -> Table:
    if _has_a_record_a_line(_peek(text), score):
        name, word, records = "JSON Lines", "line", _line_records(text, place)
    else:
        name, word, records = "JSON", "record", _array_records(text, place, score)
    # A key may first appear in the last record, so the header is known only at the end.
    columns: dict[str, tuple[int, str]] = {}
    lines = stack.enter_context(spooled(_line(record, columns, place) for record in records))
    header = [key for _, key in columns.values()]
    return Table(f"{name}, {text.encoding}", header, lines, word)


def _peek(text: TextIO) -> str:
    start = text.tell()
    head = text.read(_HEAD_CHARACTERS)
    text.seek(start)
    return head


def _holds_json(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith(("```", "//"))


def _has_a_record_a_line(head: str, score: Score) -> bool:
    lines = [line.rstrip() for line in re.split(r"[\r\n]+", head) if _holds_json(line)]
    if not lines[0].lstrip().startswith("{") or lines[0].strip() == "{":
        return False
    for line in lines[:2]:
        try:
            if score([key for key, _ in _flat(_DECODER.decode(line.removesuffix(",")))]) >= COMPLETE:
                return True
        except (ValueError, RecursionError):
            continue
    return False


def _line_records(text: TextIO, place: str) -> Iterator[_Record]:
    for number, line in enumerate(bounded_lines(text, place), 1):
        if _holds_json(line):
            try:
                yield number, _DECODER.decode(line.rstrip().removesuffix(",")), ""
            except json.JSONDecodeError as error:
                yield number, None, f"not valid JSON at character {error.colno} ({error.msg})."
            except RecursionError:
                yield number, None, f"nested more than {MAX_DEPTH} deep."


def _array_records(text: TextIO, place: str, score: Score) -> Iterator[_Record]:
    start = text.tell()
    prefix = _prefix_of_records(text, place, score)
    text.seek(start)
    for number, value in enumerate(ijson.items(_Utf8(text), prefix, multiple_values=True), 1):
        yield number, value, ""


def _prefix_of_records(text: TextIO, place: str, score: Score) -> str:
    """The outermost array whose objects have the keys that are looked for, in ijson's notation."""
    keys: dict[str, dict[str, None]] = {"": {}}
    arrays, depth, last = [""], 0, "the start"
    try:
        for prefix, event, value in ijson.parse(_Utf8(text), multiple_values=True):
            if event == "map_key":
                last = f'the key "{value}"'
                keys[arrays[-1]][f"{prefix[len(arrays[-1]) :]}.{value}".lstrip(".")] = None
            elif event == "start_array":
                arrays.append(f"{prefix}.item".lstrip("."))
                keys.setdefault(arrays[-1], {})
            elif event == "end_array":
                arrays.pop()
            depth += event.startswith("start") - event.startswith("end")
            if depth > MAX_DEPTH:
                raise RefusedError(f"{place}: nested more than {MAX_DEPTH} deep.")
            if len(keys) + len(keys[arrays[-1]]) > MAX_COLUMNS:
                raise _too_wide(place)
    except (ijson.JSONError, ValueError, ArithmeticError) as error:
        cause = " ".join(str(error).replace("(right here) ------^", "").split())
        raise RefusedError(f"{place}: not valid JSON after {last} ({cause}).") from None

    scores = {prefix: score(list(names)) for prefix, names in keys.items()}
    fitting = [prefix for prefix in keys if prefix and scores[prefix] >= COMPLETE]
    outermost = [prefix for prefix in fitting if not any(prefix.startswith(f"{other}.") for other in fitting)]
    if len(outermost) > 1:
        names = " and ".join(f'"{prefix.removesuffix(".item")}"' for prefix in outermost)
        raise RefusedError(f"{place}: the arrays {names} could each be meant. Save one in a file of its own.")
    return outermost[0] if outermost else max(keys, key=lambda prefix: (scores[prefix], len(keys[prefix])))


def _line(record: _Record, columns: dict[str, tuple[int, str]], place: str) -> Line:
    number, value, fault = record
    if not isinstance(value, dict):
        return Line(number, [], fault or "not a JSON object.")
    cells: dict[int, str] = {}
    for key, cell in _flat(value):
        index, _ = columns.setdefault(key.strip().casefold(), (len(columns), key))
        if cells.setdefault(index, cell) != cell:
            fault = f'the key "{key}" is there twice, with different values.'
    if len(columns) > MAX_COLUMNS:
        raise _too_wide(place)
    return Line(number, [cells.get(index, "") for index in range(max(cells, default=-1) + 1)], fault)


def _flat(record: dict[str, object], path: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, str):
            yield path + key, value
        elif isinstance(value, dict) and depth < MAX_DEPTH:
            yield from _flat(value, f"{path}{key}.", depth + 1)
        elif isinstance(value, int | Decimal) and not isinstance(value, bool):
            yield path + key, Number(value)
        elif isinstance(value, list | dict):
            yield path + key, Several("[...]") if value else ""
        else:
            yield path + key, "" if value is None else str(value)


def _too_wide(place: str) -> RefusedError:
    return RefusedError(f"{place}: more than {MAX_COLUMNS:,} different keys. Give an array of objects.")

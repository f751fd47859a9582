"""Where in a JSON file the records are: one on each line, or in which of its lists."""

import re
from collections.abc import Collection, Iterator
from typing import Final, TextIO

import ijson

from fleetbill_contracts.exact_json import MAX_DEPTH
from fleetbill_core.errors import RefusedError
from fleetbill_files.tables.json_values import DECODER, Utf8, flattened, holds_json, too_wide
from fleetbill_files.tables.pages import Paging
from fleetbill_files.tables.table import COMPLETE, MAX_COLUMNS, Score

_USUAL_KEYS: Final = frozenset({"value", "data", "items", "results", "records", "rows", "resources", "list"})


def first_line_record(head: str, score: Score, list_keys: Collection[str]) -> dict[str, object] | None:
    """None unless each line is a record. An envelope on one line may have an id and a date of its own."""
    lines = [line.rstrip() for line in re.split(r"[\r\n]+", head) if holds_json(line)]
    if not lines[0].lstrip().startswith("{") or lines[0].strip() == "{":
        return None
    for line in lines[:2]:
        try:
            record = DECODER.decode(line.removesuffix(","))
        except (ValueError, RecursionError):
            continue
        if isinstance(record, dict) and (own_fit := _score_of(record, score)) >= COMPLETE:
            is_envelope = any(
                fit > own_fit or key.lower() in list_keys or (fit and key.lower() in _USUAL_KEYS)
                for key, fit in _inner_lists(record, score)
            )
            return None if is_envelope else record
    return None


def _score_of(record: dict[str, object], score: Score) -> int:
    return score([key for key, _ in flattened(record)])


def _inner_lists(record: dict[str, object], score: Score, depth: int = 0) -> Iterator[tuple[str, int]]:
    """The key of each list of objects, and how well its first object fits as a record."""
    for key, value in record.items():
        if isinstance(value, list) and (not value or isinstance(value[0], dict)):
            yield key, _score_of(value[0], score) if value else 0
        elif isinstance(value, dict) and depth < MAX_DEPTH:
            yield from _inner_lists(value, score, depth + 1)


def unread_lists(record: dict[str, object], score: Score) -> list[str]:
    """The keys of the lists in a record that look as much like records as it does."""
    return [key for key, fit in _inner_lists(record, score) if fit >= _score_of(record, score)]


def keys_by_array(text: TextIO, place: str, paging: Paging) -> dict[str, dict[str, None]]:
    """The keys of each array's objects, by the array's place in ijson's notation. "" is outside all arrays."""
    keys: dict[str, dict[str, None]] = {"": {}}
    arrays, depth, last = [""], 0, "the start"
    try:
        for prefix, event, value in ijson.parse(Utf8(text), multiple_values=True):
            if event == "map_key":
                last = f'the key "{value}"'
                keys[arrays[-1]][f"{prefix[len(arrays[-1]) :]}.{value}".lstrip(".")] = None
            elif event == "start_array":
                arrays.append(f"{prefix}.item".lstrip("."))
                keys.setdefault(arrays[-1], {})
            elif event == "end_array":
                arrays.pop()
            elif not depth:
                paging.next_answer()
            elif len(arrays) == 1:
                paging.observe(prefix, value)
            depth += event.startswith("start") - event.startswith("end")
            if depth > MAX_DEPTH:
                raise RefusedError(f"{place}: nested more than {MAX_DEPTH} deep.")
            if len(keys) + len(keys[arrays[-1]]) > MAX_COLUMNS:
                raise too_wide(place)
    except (ijson.JSONError, ValueError, ArithmeticError) as error:
        cause = " ".join(str(error).replace("(right here) ------^", "").split())
        raise RefusedError(f"{place}: not valid JSON after {last} ({cause}).") from None
    return keys


def prefix_of_records(
    keys: dict[str, dict[str, None]], place: str, score: Score, list_keys: Collection[str]
) -> str:
    """The outermost array whose objects have the keys that are looked for."""
    scores = {prefix: score(list(names)) for prefix, names in keys.items()}
    names_of = {prefix: prefix.removesuffix(".item").rpartition(".")[2].lower() for prefix in keys}
    listed = [
        prefix
        for prefix, name in names_of.items()
        if name in list_keys or (scores[prefix] and (name in _USUAL_KEYS or prefix == "item"))
    ]
    # The objects may be the records themselves, each with a list of apps or groups that have ids too.
    least = max(COMPLETE, scores[""])
    fitting = [
        prefix for prefix in keys if prefix and scores[prefix] >= (COMPLETE if prefix in listed else least)
    ] or listed
    outermost = [prefix for prefix in fitting if not any(prefix.startswith(f"{other}.") for other in fitting)]
    if len(outermost) > 1:
        names = " and ".join(f'"{prefix.removesuffix(".item")}"' for prefix in outermost)
        raise RefusedError(f"{place}: the arrays {names} could each be meant. Save one in a file of its own.")
    return outermost[0] if outermost else max(keys, key=lambda prefix: (scores[prefix], len(keys[prefix])))

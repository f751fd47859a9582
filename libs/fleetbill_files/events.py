"""Events from the files that people publish or simulate: JSON, JSON Lines, TOML catalogs and accounts."""

import io
import re
import time
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import PurePath
from typing import Final

from fleetbill_core.calendar import Instant
from fleetbill_core.errors import RefusedError
from fleetbill_files.flaws import Flaw, refusal
from fleetbill_files.json_events import json_events
from fleetbill_files.located import Located
from fleetbill_files.text import open_text, place_of
from fleetbill_files.toml_events import toml_events

MAX_FLAWS: Final = 1000

_HEAD_CHARACTERS: Final = 1 << 20
_JSON_SUFFIXES: Final = (".json", ".jsonl", ".ndjson")
_TOML_START: Final = re.compile(r"""\s*+(#|\[\[?[ \t]*[\w"'][^\n,]*\]|[\w."' \t-]+=)""")
_TABLE_START: Final = re.compile(r"""\s*+[\w"][^\n{]*[,;\t][^\n{]*\n""")


def read_events(
    paths: Sequence[str], *, published: Instant | None, encoding: str | None = None
) -> Iterator[Located]:
    """The events of the files, in order. If any is wrong, the iteration ends in one RefusedError."""
    flaws: list[Flaw | RefusedError] = []
    moments = count(time.time_ns())
    for path in paths:
        try:
            for entry in read_file(path, published=published, encoding=encoding, moments=moments):
                if isinstance(entry, Flaw):
                    flaws.append(entry)
                    if len(flaws) >= MAX_FLAWS:
                        break
                elif not flaws:
                    yield entry
        except RefusedError as unreadable:
            flaws.append(unreadable)
        if len(flaws) >= MAX_FLAWS:
            break
    if flaws:
        raise refusal(flaws, complete=len(flaws) < MAX_FLAWS)


def read_file(
    path: str,
    *,
    published: Instant | None,
    encoding: str | None = None,
    moments: Iterator[Instant] | None = None,
) -> Iterator[Located | Flaw]:
    """Each event of one file, or its flaws. `moments` gives rising times for the events made from TOML."""
    file, suffix = place_of(path), PurePath(path).suffix.lower()
    with open_text(path, encoding) as text:
        if isinstance(text, io.TextIOWrapper):
            text.reconfigure(newline=None)
        start = text.tell()
        head = text.read(_HEAD_CHARACTERS)
        text.seek(start)
        named_json = suffix in _JSON_SUFFIXES
        if suffix == ".toml" or (not named_json and _TOML_START.match(head)):
            yield from toml_events(text, file, published, moments or count(time.time_ns()))
        elif not named_json and _TABLE_START.match(head[:4096]):
            yield Flaw(file, None, None, "this is a table. Turn it into events with `fleetbill import`.")
        else:
            yield from json_events(text, head, file, published)

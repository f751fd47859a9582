"""Opens a table. The content tells the format, since exports are often misnamed."""

import re
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Final

from fleetbill_core.errors import RefusedError
from fleetbill_files.tables.archives import unpacked
from fleetbill_files.tables.delimited import read_delimited
from fleetbill_files.tables.json_records import is_json, peek, read_json
from fleetbill_files.tables.table import Score, Table
from fleetbill_files.tables.workbook import read_workbook
from fleetbill_files.text import decoded, open_bytes, place_of

_WORKBOOK_SIGNATURES: Final = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MARKUP: Final = re.compile(
    r"(?i)\s*(?:<(?:[?!]|html|head|meta|body|table|style|div|workbook)|MIME-Version:)"
)


@contextmanager
def open_table(
    path: Path | str, score: Score, encoding: str | None, sheet: str | None, list_keys: Collection[str] = ()
) -> Iterator[Table]:
    """`list_keys` are the keys, in lower case, under which JSON is likely to hold the records."""
    place = place_of(path)
    with open_bytes(path) as file, ExitStack() as stack:
        raw = unpacked(file, place, stack)
        if raw.read(4) in _WORKBOOK_SIGNATURES:
            yield read_workbook(raw, place, sheet, score, stack)
            return
        if sheet is not None:
            raise RefusedError(f"{place}: this is no workbook, so it has no sheets. Leave out --sheet.")
        text = stack.enter_context(decoded(raw, place, encoding))
        if _MARKUP.match(peek(text)):
            raise RefusedError(
                f"{place}: this is HTML or XML, whatever its name says. Export it as CSV, or open it in a "
                "spreadsheet and save it as xlsx."
            )
        if is_json(text):
            yield read_json(text, place, score, stack, list_keys)
        else:
            yield read_delimited(text, place, score)

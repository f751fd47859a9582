"""Opens a table. The content tells the format, since exports are often misnamed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Final

from fleetbill_core.errors import RefusedError
from fleetbill_files.tables.delimited import read_delimited
from fleetbill_files.tables.json_records import is_json, read_json
from fleetbill_files.tables.table import Score, Table
from fleetbill_files.tables.workbook import read_workbook
from fleetbill_files.text import decoded, open_bytes, place_of

_WORKBOOK_SIGNATURES: Final = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@contextmanager
def open_table(path: Path | str, score: Score, encoding: str | None, sheet: str | None) -> Iterator[Table]:
    place = place_of(path)
    with open_bytes(path) as raw, ExitStack() as stack:
        if raw.read(4) in _WORKBOOK_SIGNATURES:
            yield read_workbook(raw, place, sheet, score, stack)
            return
        if sheet is not None:
            raise RefusedError(f"{place}: this is no workbook, so it has no sheets. Leave out --sheet.")
        text = stack.enter_context(decoded(raw, place, encoding))
        yield read_json(text, place, score, stack) if is_json(text) else read_delimited(text, place, score)

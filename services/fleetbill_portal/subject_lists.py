"""The ids in a list that was pasted or uploaded: one to a line, or a table with a column for them."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain
from typing import Final, NamedTuple

from fleetbill_contracts.views.proposals import MAX_SUBJECTS
from fleetbill_core.errors import RefusedError
from fleetbill_files.imports.errors import BadValueError
from fleetbill_files.imports.header_names import Holds, key_of, spellings
from fleetbill_files.imports.identifiers import LOST_DIGITS, ZEROED_ICCID, read_iccid, read_id
from fleetbill_files.imports.sims import SIM_NAMES
from fleetbill_files.tables.delimited import read_delimited
from fleetbill_files.tables.table import COMPLETE, Line, Table
from fleetbill_files.tables.workbook import read_workbook
from fleetbill_files.text import decoded

# By meter, what the column of ids may be called. If a table has several, the first of these is taken.
_COLUMNS: Final = {
    "sims": f"{SIM_NAMES}, sims, iccids, id",
    "users": "user, user id, id, object id, uid, user name, login, users, email, email address",
    "devices": "device, device id, udid, device uuid, id, serial number, serial, uuid, imei, devices",
}
_RANKS: Final = {
    meter: {key_of(name): rank for rank, name in enumerate(names.split(","))}
    for meter, names in _COLUMNS.items()
}
_MOST_TITLE_ROWS: Final = 4  # above the heading of a single column, where they look like ids
_MAX_UNPACKED_BYTES: Final = 64 * 2**20
_COMMAND_ADVICE: Final = re.compile(r"(?<=\.) [^.]* --[a-z].*", re.DOTALL)
_PLACEHOLDER: Final = re.compile(r"[-–—=_]+|(?i:n/a|totals?:?)")
_ESCAPED_FORMULA: Final = re.compile(r"^'(?=[=+\-@])")  # as our own CSV files write such an id


class SubjectList(NamedTuple):
    ids: list[str]  # each once
    note: str  # how it was read


def read_list(content: bytes, place: str, meter: str) -> SubjectList:
    """`place` is what a message calls the list."""
    with ExitStack() as stack:
        try:
            return _ids_in(_table(io.BytesIO(content), place, meter, stack), place, meter)
        except RefusedError as refusal:
            advice = " Paste the ids instead, or save just their sheet as CSV in UTF-8."
            raise RefusedError(_COMMAND_ADVICE.sub(advice, str(refusal))) from None


def _column(meter: str, header: Sequence[str]) -> int | None:
    ranks = _RANKS[meter]
    named = [
        (ranks[key], index)
        for index, name in enumerate(header)
        for key in spellings(name, Holds.ID)
        if key in ranks
    ]
    return min(named)[1] if named else None


def _score(meter: str, header: Sequence[str]) -> int:
    return 0 if _column(meter, header) is None else COMPLETE


def _table(raw: io.BytesIO, place: str, meter: str, stack: ExitStack) -> Table:
    if raw.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        _check_unpacked_size(raw, place)
        return read_workbook(raw, place, None, partial(_score, meter), stack)
    text = stack.enter_context(decoded(raw, place))
    start = text.tell()
    if re.match(r'\s*(<[?!a-zA-Z]|\[\s*["{\d]|\{\s*")', text.read(200)):
        raise RefusedError(f"{place}: this is JSON, HTML or XML. Give one id on each line, or a CSV file.")
    text.seek(start)
    return read_delimited(text, place, partial(_score, meter))


def _check_unpacked_size(raw: io.BytesIO, place: str) -> None:
    try:
        size = sum(member.file_size for member in zipfile.ZipFile(raw).infolist())
    except zipfile.BadZipFile:
        return  # An old workbook is no archive, and the reader reports a damaged one.
    if size > _MAX_UNPACKED_BYTES:
        raise RefusedError(f"{place}: unpacked, it is over 64 MiB. Save just the column of ids as CSV.")


def _header_row(table: Table) -> int:
    found = re.search(r"header on row (\d+)", table.format)
    return int(found[1]) if found else 1


def _under_header(lines: Iterable[Line], header: Sequence[str], column: int) -> Iterator[Line]:
    for line in lines:
        if line.fault or ("".join(line.cells).strip() and list(line.cells) != list(header)):
            cell = line.cells[column] if column < len(line.cells) else ""
            missing = "" if cell.strip() else f"there is nothing under {header[column].strip()!r}."
            yield Line(line.number, [cell], line.fault or missing)


def _without_header(table: Table, meter: str) -> Iterator[Line]:
    """One column of ids, or one row of them."""
    no_column = (
        "it has several values, and no header says which is the id. "
        f"Put {_COLUMNS[meter].partition(',')[0]!r} above that column, or give one id on each line."
    )
    first = Line(_header_row(table), table.header)
    rows = 0
    for line in chain([first], table.lines):
        filled = [cell for cell in line.cells if cell.strip()]
        rows += bool(filled)
        if sum(bool(cell.strip()) for cell in first.cells) > 1 and (rows > 1 or first.number > 1):
            yield Line(first.number, [], no_column)
        yield Line(line.number, filled, line.fault or (no_column if len(filled) > 1 and rows > 1 else ""))


def _id(cell: str, meter: str) -> str:
    name = read_id(cell if cell == cell.strip() else cell.strip()).strip()
    if _PLACEHOLDER.fullmatch(name):
        raise BadValueError(f'"{name}" is not an id. Delete that row.')
    if meter == "sims":
        name = read_iccid(name)[0]
    return _ESCAPED_FORMULA.sub("", name)


def _ids_in(table: Table, place: str, meter: str) -> SubjectList:
    column, row = _column(meter, table.header), _header_row(table)
    if column is not None and row > _MOST_TITLE_ROWS + 1 and sum(map(bool, table.header)) == 1:
        raise RefusedError(
            f"{place}, row {row}: {table.header[column]!r} could be a heading or an id. Put the heading on the first row."
        )
    lines = (
        _without_header(table, meter) if column is None else _under_header(table.lines, table.header, column)
    )
    ids: dict[str, None] = {}
    repeats = 0
    for line in lines:
        try:
            if line.fault:
                raise BadValueError(line.fault)
            for name in filter(None, (_id(cell, meter) for cell in line.cells)):
                repeats += name in ids
                ids[name] = None
        except BadValueError as error:
            cause = "".join(letter if letter.isprintable() else "\ufffd" for letter in str(error))
            raise RefusedError(f"{place}, row {line.number}: {cause}") from None
        if len(ids) > MAX_SUBJECTS:
            raise RefusedError(
                f"{place}: it has more than {MAX_SUBJECTS:,} ids. Split it into several lists."
            )
    if not ids:
        raise RefusedError(f"{place}: it has no ids.")
    # One ICCID may end in zeros by chance, but a spreadsheet rounds them all.
    if all(map(ZEROED_ICCID.fullmatch, ids)) and any(read_iccid(name)[1] for name in ids):
        raise RefusedError(f"{place}: {LOST_DIGITS.format(next(iter(ids)))}")
    notes = []
    if column is not None:
        notes.append(f"Read from under the heading {table.header[column].strip()!r} on row {row}.")
    if repeats:
        notes.append(f"{repeats:,} repeated {'id counts' if repeats == 1 else 'ids count'} once.")
    return SubjectList(list(ids), " ".join(notes))

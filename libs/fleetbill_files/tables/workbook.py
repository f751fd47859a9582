"""Workbooks, and which of their sheets is meant. xlsx is streamed; calamine reads xls, xlsb and ods whole."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import islice
from typing import BinaryIO

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from fleetbill_core.errors import RefusedError
from fleetbill_files.tables.table import (
    COMPLETE,
    HEADER_ROWS,
    Line,
    Score,
    SheetNumber,
    Table,
    find_header,
    header_place,
)
from fleetbill_files.tables.xlsx import WORKBOOK, Xlsx, plain_number

_Rows = Callable[[], Iterator[tuple[int, list[str]]]]


def read_workbook(raw: BinaryIO, place: str, wanted: str | None, score: Score, stack: ExitStack) -> Table:
    try:
        sheets = (_xlsx_sheets if _is_xlsx(raw) else _other_sheets)(raw, wanted is not None, stack)
    except Exception as error:  # Damage shows in zipfile, zlib, XML or calamine, in each its own way.
        raise _unreadable(place, error) from None

    names = [name for name in sheets if wanted is None or name.casefold() == wanted.casefold()]
    if not names:
        raise RefusedError(f'{place}: there is no sheet "{wanted or ""}". Its sheets: {", ".join(sheets)}.')
    headers = {name: find_header(islice(_lines(sheets[name], place), HEADER_ROWS), score) for name in names}
    fitting = [name for name in names if headers[name][0] >= COMPLETE]
    if len(fitting) > 1:
        raise RefusedError(f"{place}: the sheets {', '.join(fitting)} could each be meant. Pass --sheet.")
    name = max(names, key=lambda name: headers[name][0])
    header = headers[name][1]
    lines = (line for line in _lines(sheets[name], place) if line.number > header.number)
    return Table(f'workbook, sheet "{name}"{header_place(header)}', header.cells, lines)


def _is_xlsx(raw: BinaryIO) -> bool:
    if not zipfile.is_zipfile(raw):
        return False
    with zipfile.ZipFile(raw) as archive:
        return WORKBOOK in archive.namelist()


def _xlsx_sheets(raw: BinaryIO, hidden_too: bool, stack: ExitStack) -> dict[str, _Rows]:
    book = Xlsx(stack.enter_context(zipfile.ZipFile(raw)), stack)
    return {name: partial(book.rows, name) for name in book.sheets if hidden_too or name not in book.hidden}


def _other_sheets(raw: BinaryIO, hidden_too: bool, stack: ExitStack) -> dict[str, _Rows]:
    raw.seek(0)
    book = stack.enter_context(CalamineWorkbook.from_filelike(raw))

    def rows(name: str) -> Iterator[tuple[int, list[str]]]:
        for number, row in enumerate(book.get_sheet_by_name(name).to_python(skip_empty_area=False), 1):
            yield (
                number,
                [SheetNumber(plain_number(each)) if isinstance(each, float) else str(each) for each in row],
            )

    shown = [
        sheet for sheet in book.sheets_metadata if hidden_too or sheet.visible == SheetVisibleEnum.Visible
    ]
    return {sheet.name: partial(rows, sheet.name) for sheet in shown}


def _lines(rows: _Rows, place: str) -> Iterator[Line]:
    try:
        for number, cells in rows():
            yield Line(number, cells)
    except Exception as error:
        raise _unreadable(place, error) from None


def _unreadable(place: str, error: Exception) -> RefusedError:
    return RefusedError(
        f"{place}: cannot be read as a workbook ({error}). If it is an archive, unpack it; "
        "if it is damaged or has a password, save it again as xlsx or CSV."
    )

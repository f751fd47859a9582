"""Workbooks. openpyxl streams xlsx, with its formats and errors; calamine reads xls, xlsb and ods whole."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Any, BinaryIO, Final

import openpyxl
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

_Sheets = dict[str, Callable[[], Iterator[list[str]]]]

_ZERO_PADDED: Final = re.compile(r"0{2,}")


def read_workbook(raw: BinaryIO, place: str, wanted: str | None, score: Score, stack: ExitStack) -> Table:
    stack.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module="openpyxl")
    try:
        sheets = (_xlsx_sheets if _is_xlsx(raw) else _other_sheets)(raw, wanted is not None, stack)
    except (
        Exception
    ) as error:  # A damaged archive fails in zipfile, zlib, XML or the reader, each its own way.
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
    lines = islice(_lines(sheets[name], place), header.number, None)
    return Table(f'workbook, sheet "{name}"{header_place(header)}', header.cells, lines)


def _is_xlsx(raw: BinaryIO) -> bool:
    if not zipfile.is_zipfile(raw):
        return False
    with zipfile.ZipFile(raw) as archive:
        return "xl/workbook.xml" in archive.namelist()


def _xlsx_sheets(raw: BinaryIO, hidden_too: bool, stack: ExitStack) -> _Sheets:
    book = openpyxl.load_workbook(raw, read_only=True, data_only=True, keep_links=False)
    stack.callback(book.close)
    shown = [sheet for sheet in book.worksheets if hidden_too or sheet.sheet_state == "visible"]
    return {sheet.title: partial(_xlsx_rows, sheet) for sheet in shown}


def _xlsx_rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some exporters declare one cell, which would hide all the others.
    for row in sheet.iter_rows():
        yield [_text(cell.value, cell.number_format if cell.data_type in "nd" else "") for cell in row]


def _other_sheets(raw: BinaryIO, hidden_too: bool, stack: ExitStack) -> _Sheets:
    raw.seek(0)
    book = stack.enter_context(CalamineWorkbook.from_filelike(raw))

    def rows(name: str) -> Iterator[list[str]]:
        for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False):
            yield [_text(value, "h") for value in row]

    shown = [
        sheet for sheet in book.sheets_metadata if hidden_too or sheet.visible == SheetVisibleEnum.Visible
    ]
    return {sheet.name: partial(rows, sheet.name) for sheet in shown}


def _lines(rows: Callable[[], Iterator[list[str]]], place: str) -> Iterator[Line]:
    try:
        for number, cells in enumerate(rows(), 1):
            yield Line(number, cells)
    except Exception as error:
        raise _unreadable(place, error) from None


def _text(value: object, number_format: str) -> str:
    if value is None or isinstance(value, str | bool):
        return "" if value is None else str(value)
    if isinstance(value, datetime):
        whole_day = value.time() == time() and "h" not in number_format.lower()
        return value.date().isoformat() if whole_day else value.isoformat(" ")
    if isinstance(value, date | time | timedelta):
        return str(value)
    digits = format(Decimal(str(value)).normalize(), "f")
    return SheetNumber(digits.zfill(len(number_format)) if _ZERO_PADDED.fullmatch(number_format) else digits)


def _unreadable(place: str, error: Exception) -> RefusedError:
    return RefusedError(
        f"{place}: cannot be read as a workbook ({error}). If it is an archive, unpack it; "
        "if it is damaged or has a password, save it again as xlsx or CSV."
    )

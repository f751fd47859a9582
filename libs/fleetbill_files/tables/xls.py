"""The binary workbooks, xls and xlsb. Their libraries hold them in memory whole."""

import io
from contextlib import ExitStack
from functools import partial
from typing import Any, BinaryIO

from fleetbill_files.tables.sheets import (
    Book,
    Rows,
    Span,
    filled_down,
    formatted_number,
    number_format,
    plain_number,
)
from fleetbill_files.tables.table import SheetNumber


def xls_book(raw: BinaryIO) -> Book:
    import xlrd

    raw.seek(0)
    book = xlrd.open_workbook(
        file_contents=raw.read(), formatting_info=True, ignore_workbook_corruption=True, logfile=io.StringIO()
    )
    from_1904 = book.datemode == 1

    def text(cell: Any) -> str:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            written = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            # The date formats that depend on the language have no text in the file.
            written = written or ("ymd" if cell.ctype == xlrd.XL_CELL_DATE else "")
            return formatted_number(repr(cell.value), number_format(written), from_1904)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
        return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    def rows(sheet: Any) -> Rows:
        stored = ((number, list(map(text, cells))) for number, cells in enumerate(sheet.get_rows(), 1))
        return filled_down(stored, [Span(top + 1, end, left) for top, end, left, _ in sheet.merged_cells])

    sheets = {sheet.name: partial(rows, sheet) for sheet in book.sheets()}
    return Book(dict(sheets), {sheet.name for sheet in book.sheets() if sheet.visibility}, from_1904)


def xlsb_book(raw: BinaryIO, stack: ExitStack) -> Book:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    raw.seek(0)
    book = stack.enter_context(CalamineWorkbook.from_filelike(raw))

    def text(cell: object) -> str:
        return SheetNumber(plain_number(cell)) if isinstance(cell, float) else str(cell)

    def rows(name: str) -> Rows:
        for number, cells in enumerate(book.get_sheet_by_name(name).to_python(skip_empty_area=False), 1):
            yield number, list(map(text, cells))

    hidden = {sheet.name for sheet in book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible}
    return Book({name: partial(rows, name) for name in book.sheet_names}, hidden)

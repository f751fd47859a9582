"""Workbooks as people lay them out, in each format, and archives."""

import gzip
import io
import zipfile
from datetime import date
from xml.sax.saxutils import escape

import openpyxl
import pytest
import xlwt

from fleetbill_core.errors import RefusedError
from fleetbill_files.tables import archives

DAY = date(2026, 4, 13)
CSV = "sim,date,bytes\ns1,2026-04-13,5\n"


def xlsx(sheets, merged):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row, column, value, code, _ in cells_of(rows):
            sheet.cell(row + 1, column + 1, value).number_format = code
        for top, bottom, left, right in merged:
            sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    return book


def xls(sheets, merged):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for row, column, value, code, _ in cells_of(rows):
            sheet.write(row, column, value, xlwt.easyxf(num_format_str=code))
        sheet.merged_ranges.extend(merged)
    return book


def ods(sheets, merged):
    heights = {(top, left): bottom - top + 1 for top, bottom, left, _ in merged}
    tables = ""
    for name, rows in sheets.items():
        xml = [["<table:table-cell/>"] * len(row) for row in rows]
        for row, column, value, _, shown in cells_of(rows):
            stored = {date: "office:date-value", int: "office:value"}.get(type(value), "office:string-value")
            attributes = f'{stored}="{value}" table:number-rows-spanned="{heights.get((row, column), 1)}"'
            xml[row][column] = (
                f"<table:table-cell {attributes}><text:p>{escape(shown)}</text:p></table:table-cell>"
            )
        body = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in xml)
        rest = '<table:table-row table:number-rows-repeated="1048000"><table:table-cell/></table:table-row>'
        tables += f'<table:table table:name="{name}">{body}{rest}</table:table>'
    return zipped({"content.xml": f"<office:document-content>{tables}</office:document-content>"})


def cells_of(rows):
    """A cell is a value, or a value with its number format and the text that it then shows."""
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            plain = cell, "yyyy-mm-dd" if isinstance(cell, date) else "General", str(cell)
            if cell is not None:
                yield row, column, *(cell if isinstance(cell, tuple) else plain)


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


@pytest.fixture(params=[xlsx, xls, ods])
def book(request):
    return lambda merged=(), **sheets: request.param(sheets, list(merged))


def test_a_header_may_take_two_rows(run, book):
    rows = [["SIM", "Date", "Data usage (KB)", None, None], [None, None, "Upload", "Download", "Total"]]
    content = book([(0, 1, 0, 0), (0, 1, 1, 1), (0, 0, 2, 4)], Usage=[*rows, ["s1", DAY, 1, 9, 10]])
    assert run("traffic", content).volumes == [10_240]


@pytest.mark.parametrize(
    "header",
    [
        "SIM,Date,Data usage (KB),\n,,Upload,Download",
        "SIM,Date,Upload,Download\n,,KB,KB",
        "SIM,Date,Upload,Download\n,,(KB),(KB)",
        ",,Upload,Download\nSIM,Date,KB,KB",
        "SIM,Date,KB,KB\nSIM,Date,Sent,Received",
    ],
)
def test_a_header_of_two_rows_is_read_in_csv_too(run, header):
    assert run("traffic", f"{header}\ns1,2026-04-13,1,9").volumes == [10_240]


def test_a_merged_cell_counts_for_each_of_its_rows_but_a_volume_only_once(run, book):
    rows = [
        ["SIM", "Date", "Bytes"],
        ["s1", DAY, 5],
        [None, date(2026, 4, 14), 7],
        [None, date(2026, 4, 15), None],
    ]
    outcome = run("traffic", book([(1, 3, 0, 0), (2, 3, 2, 2)], Usage=rows))
    assert ([fact[0] for fact in outcome.facts], outcome.volumes) == (["s1", "s1"], [5, 7])


def test_a_number_format_gives_leading_zeros_and_units(run, book):
    rows = [
        ["SIM", "Date", "Usage"],
        [(7, "000", "007"), DAY, (512, '0.0 "KB"', "512.0 KB")],
        ["s1", DAY, (2, "0\\ \\M\\B", "2 MB")],
    ]
    outcome = run("traffic", book(Usage=rows))
    assert (outcome.facts[0][0], outcome.volumes) == ("007", [512 * 1024, 2 * 1024**2])


def test_the_unit_of_a_format_that_scales_the_number_is_not_the_numbers(run, book):
    with pytest.raises(RefusedError, match="names no unit"):
        run(
            "traffic",
            book(Usage=[["SIM", "Date", "Usage"], ["s1", DAY, (5_000_000, '0.0,, "MB"', "5.0 MB")]]),
        )


def test_a_sheet_that_continues_without_a_header_is_read_and_any_other_is_named(run, book):
    sheets = {
        "Usage": [["SIM", "Date", "Bytes"], ["s1", DAY, 5]],
        "Usage (2)": [["s2", DAY, 7]],
        "Disputed": [["s3", DAY, 9]],
    }
    outcome = run("traffic", book(**sheets))
    assert outcome.volumes == [5, 7]
    assert '"Usage (2)" has no header' in outcome.warnings and '"Disputed" is not read' in outcome.warnings


def test_a_bare_day_number_counts_from_the_workbooks_first_year(run):
    rows = {"Fleet": [["Serial", "Enrolled"], ["d1", 44671]]}
    new, old = xlsx(rows, []), xls(rows, [])
    new.epoch, old.dates_1904 = openpyxl.utils.datetime.CALENDAR_MAC_1904, True
    assert [run("devices", content).facts[0][2] for content in (new, old)] == ["2026-04-21T00:00:00Z"] * 2


def test_a_zero_that_stands_in_for_a_formulas_result_is_no_volume(run, saved):
    with zipfile.ZipFile(
        saved(xlsx({"Usage": [["SIM", "Date", "Bytes"], ["s1", DAY, "=2+3"]]}, []))
    ) as archive:
        parts = {
            name: archive.read(name)
            .replace(b"<v></v>", b"<v>0</v>")
            .replace(b"<v />", b"<v>0</v>")
            .replace(b"<v/>", b"<v>0</v>")
            for name in archive.namelist()
        }
    with pytest.raises(RefusedError, match="no stored result"):
        run("traffic", zipped(parts))
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(b'fullCalcOnLoad="1"', b"")
    assert run("traffic", zipped(parts)).volumes == [0]


@pytest.mark.parametrize(
    "content",
    [gzip.compress(CSV.encode()), zipped({"a/usage.csv": CSV, "__MACOSX/a/._usage.csv": "x"})],
    ids=["gzip", "zip"],
)
def test_an_archive_is_read_within_the_limit(run, monkeypatch, content):
    assert run("traffic", content).volumes == [5]
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 10)
    with pytest.raises(RefusedError, match="over the limit"):
        run("traffic", content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"april.csv": CSV, "may.csv": CSV}), r"2 files \(april.csv, may.csv\)"),
        (gzip.compress(CSV.encode())[:-12] + bytes(4), "cannot be unpacked"),
        ("<html><table><tr><td>sim</td></tr></table></html>", "HTML or XML, whatever its name"),
    ],
    ids=["two files", "cut short", "html"],
)
def test_what_cannot_be_read_is_named(run, content, cause):
    with pytest.raises(RefusedError, match=cause):
        run("traffic", content)

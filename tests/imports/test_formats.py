import json
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from fleetbill_core.errors import RefusedError

FLEET = [
    ("007", "device.enrolled", "2026-04-13T00:00:00Z"),
    ("Büro 2", "device.enrolled", "2026-04-02T00:00:00Z"),
    ("Büro 2", "device.removed", "2026-04-20T00:00:00Z"),
]
PLAIN = "Serial number,Enrolled,Removed\n007,2026-04-13,\nBüro 2,2026-04-02,2026-04-20\n"
RECORDS = [
    {"serialNumber": "007", "enrolledDateTime": "2026-04-13", "apps": [{"id": 1}]},
    {"enrolledDateTime": "2026-04-02", "SerialNumber": "Büro 2", "removed_at": "2026-04-20"},
]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace(",", ";").replace("\n", "\r\n").encode("cp1252"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace(",", " | ").replace("\n", "\r"),
        PLAIN.upper().splitlines()[0] + PLAIN[PLAIN.index("\n") :],
        PLAIN.replace("ü", "u\u0308").replace("o 2", "o\xa02"),
        PLAIN.replace("007", '="007"').replace("13,", "13,NULL"),
        f'sep=,\n19" racks, April\n"Unclosed title\nExported,2026-05-01\n\n{PLAIN},,\n  \nTotal,,\n',
        PLAIN + PLAIN,
        json.dumps(RECORDS),
        json.dumps(RECORDS, indent=2).encode("utf-16"),
        json.dumps({"links": [{"href": "next"}], "result": {"value": RECORDS}}),
        "\r\n\r\n".join(map(json.dumps, RECORDS)),
        "\n".join(json.dumps(record, indent=1) for record in RECORDS),
        "\n".join(json.dumps({"owner": {"id": "x"}, "general": record}) for record in RECORDS),
    ],
)
def test_every_way_of_saving_a_fleet_gives_the_same_events(run, content):
    outcome = run("devices", content)
    assert outcome.facts == FLEET
    assert outcome.events == run("devices", PLAIN).events


def test_a_workbook_is_read_from_the_sheet_that_fits_with_its_padded_numbers(run):
    rows = [["Fleet"], [], ["Serial number", "Enrolled", "Removed"], [7, date(2026, 4, 13)]]
    book = workbook(Notes=[["Read me"]], Fleet=[*rows, ["Büro 2", date(2026, 4, 2), "20 Apr 2026"]])
    book["Fleet"]["A4"].number_format = "000"
    outcome = run("devices", book, timezone="Asia/Tokyo")
    assert outcome.facts == FLEET
    assert outcome.summary.format == 'workbook, sheet "Fleet", header on row 3'


def test_midnight_in_a_workbooks_column_of_times_is_local_midnight(run):
    book = workbook(Usage=[["SIM", "Time", "KB"], ["s1", datetime.fromisoformat("2026-05-01"), 1.125]])
    outcome = run("traffic", book, timezone="Europe/Brussels", decimal_comma=True)
    assert (outcome.facts[0][2], outcome.volumes) == ("2026-04-30T22:00:00Z", [1152])


def test_an_open_document_spreadsheet_is_read(run, tmp_path):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = ("".join(map(cell.format, line.split(","))) for line in PLAIN.splitlines())
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "fleet.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        table = f'<table:table table:name="Fleet">{body}</table:table>'
        archive.writestr("content.xml", f"<office:document-content>{table}</office:document-content>")
    assert run("devices", (tmp_path / "fleet.ods").read_bytes()).facts == FLEET


def test_two_sheets_that_fit_are_refused_until_one_is_named(run):
    header = ["device", "enrolled"]
    book = workbook(March=[header, ["d1", "2026-03-01"]], April=[header, ["d2", "2026-04-01"]])
    with pytest.raises(RefusedError, match=r"March, April could each be meant. Pass --sheet"):
        run("devices", book)
    assert run("devices", book, sheet="april").facts[0][0] == "d2"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ([8900100000000000107, "2026-04-01"], 'row 2, "device": .* digits are lost'),
        (["d1", "2026-04-01", "#REF!"], 'row 2, "removed": "#REF!" is not a date'),
        (["#N/A", "2026-04-01"], "a spreadsheet's error"),
        (["d1", "2026-04-01", "=B2+1"], "the formula has no stored result"),
    ],
)
def test_what_a_spreadsheet_has_spoilt_is_a_bad_row(run, row, cause):
    with pytest.raises(RefusedError, match=cause):
        run("devices", workbook(Fleet=[["device", "enrolled", "removed"], row]))


def test_a_long_number_in_json_keeps_every_digit(run):
    content = '[{"iccid": 89001000000000001075, "time": 1776333600, "kb": 1.125}]'
    outcome = run("traffic", content)
    assert (outcome.facts[0][0], outcome.volumes) == ("89001000000000001075", [1152])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
        ('device,enrolled\n"d1,2026-04-01\nd2,2026-04-02\n', "row 2: a quotation mark is out of place"),
        ("device,enrolled\nd1,Apr 1, 2026\n", "row 2: 3 cells under 2 names"),
        ("device,enrolled\n" + "x" * 2**20, "line 2: longer than"),
        ('[{"device": "d1", "enrolled": ', 'not valid JSON after the key "enrolled"'),
        ('{"device": "d1", "enrolled": "2026-04-01"}\n{"device"\n', "line 2: not valid JSON"),
        ('[{"device": "d1", "enrolled": "2026-04-01"}, 7]', "record 2: not a JSON object"),
        ('[{"device": ["d1"], "enrolled": "2026-04-01"}]', "holds a list"),
        ('{"device": "\\ud800", "enrolled": "2026-04-01"}', "control character"),
        ('{"a":' * 5000, "nested more than 32"),
        (json.dumps({"old": RECORDS, "new": RECORDS}), '"old" and "new" could each be meant'),
        (f"device,enrolled\n{'d' * 257},2026-04-01", "longer than 256"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_broken_file_is_refused_with_place_and_cause(run, content, cause):
    with pytest.raises(RefusedError, match=cause):
        run("devices", content)


def test_a_workbook_may_count_days_from_1904_hide_sheets_and_leave_gaps(run):
    header = ["device", None, None, "enrolled"]
    book = workbook(Fleet=[header, [], ["d1", None, None, date(2026, 4, 13)]], Old=[header])
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    book["Old"].sheet_state = "hidden"
    assert run("devices", book).facts == [("d1", "device.enrolled", "2026-04-13T00:00:00Z")]


def test_a_workbooks_date_and_time_columns_are_joined(run):
    book = workbook(Usage=[["SIM", "Date", "Time", "Bytes"], ["s1", date(2026, 4, 13), time(10, 5, 7), 1e12]])
    outcome = run("traffic", book)
    assert (outcome.facts[0][2], outcome.volumes) == ("2026-04-13T10:05:07Z", [10**12])


def test_shared_strings_are_read_with_their_runs_and_without_phonetic_guides(run, tmp_path):
    strings = [
        "<t>device</t>",
        "<t>enrolled</t>",
        "<r><t>Bü</t></r><r><t>ro_x0020_2</t></r><rPh><t>x</t></rPh>",
    ]
    shared = '<c t="s"><v>{}</v></c>'.format
    parts = {
        "workbook.xml": '<workbook xmlns:r="r"><sheets><sheet name="A" r:id="1"/></sheets></workbook>',
        "_rels/workbook.xml.rels": '<Relationships><Relationship Id="1" Type="/worksheet" Target="/xl/a"/>'
        '<Relationship Id="2" Type="/sharedStrings" Target="s.xml"/></Relationships>',
        "s.xml": f"<sst>{''.join(f'<si>{each}</si>' for each in strings)}</sst>",
        "a": f"<worksheet><sheetData><row>{shared(0)}{shared(1)}</row>"
        f"<row>{shared(2)}<c><v>46114</v></c></row></sheetData></worksheet>",
    }
    with zipfile.ZipFile(tmp_path / "fleet.xlsx", "w") as archive:
        for name, xml in parts.items():
            archive.writestr(f"xl/{name}", xml)
    assert run("devices", (tmp_path / "fleet.xlsx").read_bytes()).facts == [FLEET[1]]

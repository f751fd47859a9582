import pytest

from fleetbill_core.errors import RefusedError

ICCID = "8900100000000000101"


def times(run, *cells, header="enrolled", **options):
    rows = "".join(f"d{index};{cell}\n" for index, cell in enumerate(cells))
    return [time for *_, time in run("devices", f"device;{header}\n{rows}", **options).facts]


def volumes(run, *cells, unit_name="KB", **options):
    rows = "".join(f"s{index};2026-04-01;{cell}\n" for index, cell in enumerate(cells))
    return run("traffic", f"sim;time;Volume ({unit_name})\n{rows}", **options).volumes


@pytest.mark.parametrize(
    "cell",
    [
        *("2026-04-16T14:00:00Z", "2026-04-16t16:00:00.1234567+0200", "2026-04-16 19:30+05:30"),
        *("2026-04-16 14:00:00 UTC", "2026-04-16 16:00:00 CEST", "2026-04-16 07:00:00 -0700 PDT"),
        *("2026-04-16 14:00:00+00", "2026-04-16T16:00+02:00[Europe/Paris]", "2026-04-16 16:00 Europe/Paris"),
        *(
            "2026/4/16 14:00",
            "16.04.2026 14:00",
            "16-04-2026 14:00",
            "16.04.26, 14:00",
            "2026年4月16日 14:00",
        ),
        *("4/16/2026 2:00:00 PM", "4/16/26 2:00\u202fp.m.", "April 16th, 2026 at 2:00pm", "16-APR-26 14:00"),
        *("Thu, 16 Apr 2026 14:00:00 GMT", "Thu Apr 16 14:00:00 UTC 2026", "Apr 16 14:00:00 2026"),
        *("Thu Apr 16 2026 16:00:00 GMT+0200 (Central European Summer Time)", "16 avril 2026 14:00"),
        *("20260416140000", "202604161400", "20260416T140000Z", "20260416140000.0Z"),
        *("1776348000", "1776348000.25", "1776348000000", "1776348000000000", "/Date(1776348000000)/"),
        *("134208216000000000", "46128.583333", "46128,583333"),
    ],
)
def test_common_spellings_of_a_time_give_one_instant(run, cell):
    assert times(run, cell) == ["2026-04-16T14:00:00Z"]


@pytest.mark.parametrize("cell", ["2026-04-01", "20260401", "01.04.2026", "1 April 2026", "46113"])
def test_a_bare_date_is_that_utc_day_in_any_zone(run, cell):
    assert times(run, cell, timezone="Pacific/Auckland") == ["2026-04-01T00:00:00Z"]


def test_twelve_am_is_midnight_and_twenty_four_hours_the_next(run):
    assert times(run, "2026-04-16 12:00 AM", "2026-04-15 24:00") == ["2026-04-16T00:00:00Z"] * 2


@pytest.mark.parametrize(
    "never", ["", "-", "N/A", "Never", "0", "0001-01-01 00:00:00", "9999-12-31", "1970-01-01"]
)
def test_what_exports_write_for_never_is_no_removal(run, never):
    assert len(run("devices", f"device,enrolled,removed\nd1,2026-04-01,{never}").events) == 1


def test_a_later_row_decides_whether_the_day_comes_first(run):
    assert times(run, "03/04/2026", "13/04/2026")[0] == "2026-04-03T00:00:00Z"
    assert times(run, "03/04/2026", "04/13/2026")[0] == "2026-03-04T00:00:00Z"
    assert times(run, "03/04/2026", day_first=False) == ["2026-03-04T00:00:00Z"]
    assert times(run, "13/04/26", day_first=True) == ["2026-04-13T00:00:00Z"]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (
            ["04/04/2026", "03/04/2026"],
            'row 3, "enrolled": 03/04/2026 could be 3 April or 4 March. Pass --day-first',
        ),
        (["13/04/2026", "04/14/2026"], r"\(row 2\) has the day first, but 04/14/2026 \(row 3\) the month"),
        (["04.03.2026", "04/14/2026"], "could be 4 March or 3 April"),
        (["13/04/26"], "could be 13 April 2026 or 26 April 2013"),
    ],
)
def test_an_ambiguous_date_is_refused_even_when_bad_rows_are_skipped(run, cells, cause):
    with pytest.raises(RefusedError, match=cause):
        times(run, *cells, skip_bad_rows=True)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("2026-02-30", "is not a date"),
        ("31/02/2026", "is not a date"),
        ("April 2026", "is not a date"),
        ("1.77635E+12", "is not a date"),
        ("2026-04-01 25:00", "no such time of day"),
        ("2026-04-01 10:00 IST", "several meanings"),
        ("1999-12-31", "before the year 2000"),
        ("2206-04-01", "more than 400 days ahead"),
        ("2026-03-29 02:30", "clocks in Europe/Brussels skipped"),
    ],
)
def test_an_impossible_time_is_a_bad_row(run, cell, cause):
    with pytest.raises(RefusedError, match=f'row 2, "enrolled": .*{cause}'):
        times(run, cell, timezone="Europe/Brussels")


def test_the_cells_zone_outranks_the_headers_which_outranks_the_option(run):
    cells = "2026-04-01 12:00", "2026-04-01 12:00+01:00"
    instants = times(run, *cells, header="Enrolled (Europe/Paris)", timezone="Asia/Tokyo")
    assert instants == ["2026-04-01T10:00:00Z", "2026-04-01T11:00:00Z"]
    assert times(run, "2026-04-01 12:00 IST", timezone="asia/kolkata") == ["2026-04-01T06:30:00Z"]


@pytest.mark.parametrize("header", ["Enrolled (local time)", "Enrolled (IST)"])
def test_a_header_with_an_unclear_zone_needs_the_option(run, header):
    with pytest.raises(RefusedError, match="Pass --timezone"):
        times(run, "2026-04-01 12:00", header=header)


def test_an_hour_that_came_twice_is_the_first_with_a_warning(run):
    outcome = run("devices", "device,enrolled\nd1,2025-10-26 02:30", timezone="Europe/Brussels")
    assert outcome.facts[0][2] == "2025-10-26T00:30:00Z"
    assert "came twice" in outcome.warnings


def test_date_time_and_zone_may_each_have_a_column(run):
    outcome = run("traffic", "sim,Date,Time,Time zone,bytes\ns1,2026-05-01,01:30:00,+02:00,5")
    assert outcome.facts[0][2] == "2026-04-30T23:30:00Z"


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "1,250"], [1536, 1280]),
        (["1.5", "1,250"], [1536, 1_280_000]),
        (["1.000,5", "1.250"], [1_024_512, 1_280_000]),
        (["1 000,5", "1\u202f000", "1'000"], [1_024_512, 1_024_000, 1_024_000]),
        (["0.125", ".5", "2.0", "1.5e1", "0.001"], [128, 512, 2048, 15_360, 1]),
        (["9007199254740.993"], [9_223_372_036_854_777]),
    ],
)
def test_the_file_as_a_whole_decides_its_decimal_mark(run, cells, expected):
    assert volumes(run, *cells) == expected


def test_options_decide_what_a_volume_means(run):
    assert volumes(run, "1,250", decimal_comma=True) == [1280]
    assert volumes(run, "1,250", decimal_comma=False, si_units=True) == [1_250_000]
    assert volumes(run, "1", unit_name="KiB", si_units=True) == [1024]
    assert volumes(run, "1,250", unit_name="bytes") == [1250]


@pytest.mark.parametrize(
    ("cells", "unit_name", "cause"),
    [
        (["1,250"], "KB", "could be 1250 or 1 and 250 thousandths. Pass --decimal-point or --decimal-comma"),
        (["1,5", "1.5"], "KB", "needs a decimal point, but 1,5"),
        (["-5"], "KB", "not a volume"),
        (["1,2,3"], "KB", "not a number"),
        (["5 SMS"], "KB", "not a unit of data"),
        (["1.5"], "bytes", "not a whole number of bytes"),
        (["1.23457E+11"], "bytes", "a spreadsheet has rounded"),
        ([str(2**63)], "bytes", r"2\^63"),
        ([""], "bytes", "has no value"),
    ],
)
def test_a_doubtful_volume_is_refused(run, cells, unit_name, cause):
    with pytest.raises(RefusedError, match=cause):
        volumes(run, *cells, unit_name=unit_name)


@pytest.mark.parametrize("cell", [f"{ICCID}f", f"'{ICCID}", "8900 1000 0000 0000 101", f"{int(ICCID):,}"])
def test_an_iccid_loses_its_padding_and_spacing(run, cell):
    outcome = run("traffic", f"iccid;time;bytes\n{cell};2026-04-01;1")
    assert (outcome.facts[0][0], outcome.warnings) == (ICCID, "")


@pytest.mark.parametrize(
    ("cell", "doubt"), [("8900100000000000109", "check digit"), ("89001B0000000000101", "letters")]
)
def test_an_odd_iccid_is_only_a_warning(run, cell, doubt):
    outcome = run("traffic", f"iccid;time;bytes\n{cell};2026-04-01;1")
    assert outcome.facts[0][0] == cell
    assert doubt in outcome.warnings


@pytest.mark.parametrize("cell", ["8.9001E+18", "8,9001E+18", "8900100000123450000"])
def test_an_iccid_that_a_spreadsheet_has_rounded_is_refused(run, cell):
    with pytest.raises(RefusedError, match=r'row 2, "iccid": .*digits are lost'):
        run("traffic", f"iccid;time;bytes\n{cell};2026-04-01;1")

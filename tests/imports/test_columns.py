import pytest

from fleetbill_core.errors import RefusedError


def fields(outcome):
    return {column.column: column.field for column in outcome.summary.columns if column.field}


@pytest.mark.parametrize(
    ("header", "values", "volume"),
    [
        ("Data in MB", "2", 2 * 1024**2),
        ("totalBytes", "2", 2),
        ("volume_kb", "2", 2048),
        ("Bytes (KB)", "2", 2048),
        ("Data In (KB),Data Out (KB)", "2,1", 3072),
        ("bytes_in,bytes_out", "2,1", 3),
        ("Volume (up) KB,Volume (down) MB", "1,1", 1024 + 1024**2),
        ("Upload bytes,Download bytes,Total bytes", "1,2,4", 4),
        ("Total,Volume (KB)", "9.99,2", 2048),
        ("Total,TX bytes,RX bytes", "9.99,1,2", 3),
        ("Usage (minutes),Data (KB)", "7,1", 1024),
        ("Quantity,Unit", "2,kB", 2048),
        ("Usage", "2 MB", 2 * 1024**2),
    ],
)
def test_the_volume_is_found_under_its_usual_names(run, header, values, volume):
    assert run("traffic", f"sim,time,{header}\ns1,2026-04-01,{values}").volumes == [volume]


@pytest.mark.parametrize(
    ("header", "values", "cause"),
    [
        ("Volume", "2", "names no unit. Pass --unit"),
        ("Upload (KB)", "2", "counts one direction.*--map down="),
        ("Data in MB,Data out MB", "2,1", "counts one direction"),
        ("Volume (KB),Volume (MB)", "1024,1", "could each be bytes. Pass --map 'bytes=#3'"),
        ("Volume (Mbit)", "2", 'no column is recognised as bytes.*"Volume \\(Mbit\\)"'),
    ],
)
def test_an_unclear_volume_is_refused_with_the_option_that_resolves_it(run, header, values, cause):
    with pytest.raises(RefusedError, match=cause):
        run("traffic", f"sim,time,{header}\ns1,2026-04-01,{values}")


def test_map_names_a_column_by_name_or_position_or_ignores_it(run):
    content = "Name,Kennung,Seit,Removed\nx,d1,2026-04-01,junk"
    outcome = run("devices", content, columns={"device": "KENNUNG", "enrolled": "#3", "removed": ""})
    assert outcome.facts == [("d1", "device.enrolled", "2026-04-01T00:00:00Z")]
    assert fields(outcome) == {"Kennung": "device", "Seit": "enrolled"}


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"colour": "a"}, "no such field. The fields: account, device"),
        ({"device": "c"}, 'no column "c" for device'),
        ({"device": "#1", "enrolled": "#2"}, "no header is recognised"),
    ],
)
def test_a_wrong_map_is_refused(run, columns, cause):
    with pytest.raises(RefusedError, match=cause):
        run("devices", "d1,2026-04-01\nd2,2026-04-02", columns=columns)


def test_the_best_name_wins_wherever_its_column_is(run):
    content = "Serial,Deleted,Created at,Device ID,Enrolled,Deleted at\ns,no,2026-01-01,d1,2026-04-01,"
    assert fields(run("devices", content)) == {
        "Device ID": "device",
        "Enrolled": "enrolled",
        "Deleted at": "removed",
    }


def test_a_row_whose_values_are_column_names_is_not_the_header(run):
    outcome = run(
        "users",
        "Email,Role,State\nann@example.com,User,Active\nbo@example.com,User,Active",
        as_of="2026-04-30",
    )
    assert {subject for subject, *_ in outcome.facts} == {"ann@example.com", "bo@example.com"}


def test_a_column_can_name_each_rows_account(run):
    content = "Account,Device,Enrolled\nacme,d1,2026-04-01\nzeta,d1,2026-04-01"
    assert [event["data"]["account"] for event in run("devices", content, account=None).events] == [
        "acme",
        "zeta",
    ]
    with pytest.raises(
        RefusedError, match='row 3, "Account": the file says "zeta", but --account says "acme"'
    ):
        run("devices", content)
    with pytest.raises(RefusedError, match="Pass --account"):
        run("devices", "Device,Enrolled\nd1,2026-04-01", account=None)

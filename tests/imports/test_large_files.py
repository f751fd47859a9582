"""Large files of traffic are read a block at a time. That must change nothing."""

import random
from datetime import datetime, timedelta

import pytest

from fleetbill_files.imports import plain_traffic

CLOCKS_GO_BACK = datetime.fromisoformat("2025-10-25")


@pytest.mark.parametrize(
    ("written", "mark", "zone"),
    [
        ("%Y-%m-%dT%H:%M:%S.%fZ", ".", None),
        ("%d.%m.%Y %H:%M:%S", ",", "Europe/Brussels"),
        ("%m/%d/%Y %I:%M:%S %p", ".", "Asia/Kolkata"),
        ("%Y-%m-%d %H:%M:%S+02:00", ",", None),
        ("%s", ".", None),
        ("%Y-%m-%d", ".", None),
    ],
)
def test_blocks_give_the_events_warnings_and_bad_rows_that_single_rows_give(
    run, monkeypatch, written, mark, zone
):
    chance = random.Random(written)
    rows = [
        [
            f"r{number}",
            f"890010000000000{chance.randrange(10, 20)}01",
            (CLOCKS_GO_BACK + timedelta(seconds=number * 97)).strftime(written),
            f"{chance.randrange(99)}{mark}{chance.randrange(1000)}",
            str(chance.randrange(99)),
            chance.choice(["DE", "France", "", "Atlantis"]),
            "Data",
        ]
        for number in range(2100)
    ]
    rows[1600][3], rows[1700][6], rows[20][4] = "many", "SMS", " 7 "
    content = "id;iccid;time;up (KB);down (KB);country;type\n" + "".join(";".join(row) + "\n" for row in rows)
    taken, records = [], plain_traffic._PlainTraffic.records
    monkeypatch.setattr(
        plain_traffic._PlainTraffic, "records", lambda *given: taken.append(records(*given)) or taken[-1]
    )
    by_blocks = run("traffic", content, timezone=zone, skip_bad_rows=True)
    monkeypatch.setattr(plain_traffic._PlainTraffic, "records", lambda *_: None)
    by_rows = run("traffic", content, timezone=zone, skip_bad_rows=True)

    assert taken[0] and not taken[3]
    assert (by_blocks.events, by_blocks.summary.bad_rows) == (by_rows.events, by_rows.summary.bad_rows)
    assert sorted(by_blocks.summary.warnings()) == sorted(by_rows.summary.warnings())

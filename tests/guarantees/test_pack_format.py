"""What a pack holds, checked in memory."""

import json
import random
from types import SimpleNamespace

import pytest

from fleetbill_contracts.records import read_record
from fleetbill_runtime.event_store.pack_format import PACK_RECORDS, DamagedPackError, rows_in, to_pack
from fleetbill_runtime.event_store.rows import COLUMNS, is_intact, same_event, to_event, to_row
from tests.support.events import event

CHANCE = random.Random(1)


def stored(number, *, released=False, subject=None, **data):
    second = CHANCE.randrange(86_400)
    time = f"2026-04-{number % 30 + 1:02}T{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}Z"
    data = {"id": f"{CHANCE.getrandbits(128):032x}", "bytes": CHANCE.randrange(500_000), **data}
    sent = event("sim.traffic", time, subject or f"89{number // 30:017}", **data)
    record = SimpleNamespace(
        timestamp=1_777_000_000_000 + CHANCE.randrange(2**31),
        partition=number % 4,
        offset=CHANCE.randrange(10**9),
    )
    row = to_row("sim-traffic", record, read_record("sim-traffic", json.dumps(sent).encode(), (), None))
    columns = dict(zip(COLUMNS, (CHANCE.randrange(10**6), *row), strict=True))
    return columns | {"checksum": None, "intact": True, "released": released}


def packed(rows):
    return {"id": 1, **to_pack(rows)._asdict()}


def test_a_pack_gives_back_every_column_of_its_records():
    rows = [
        stored(0, subject="SIM \\ 🛰", country="US", sequence="7", id="ünï"),
        stored(1, released=True),
        stored(2),
    ]
    assert rows_in(packed(rows)) == rows
    assert rows_in(packed(rows), subjects={("acme", "SIM \\ 🛰")}) == rows[:1]
    assert rows_in(packed(rows), keys={rows[2]["key"]}) == rows[2:]


def test_a_record_with_a_random_id_takes_under_50_bytes_of_a_pack():
    pack = to_pack([stored(number) for number in range(PACK_RECORDS)])
    assert len(pack.body) + len(pack.key_hashes) + sum(map(len, pack.subjects)) < 50 * PACK_RECORDS


def test_an_altered_pack_is_noticed():
    pack = packed([stored(0)])
    assert [is_intact(row) for row in rows_in(pack | {"subjects": ["another"]})] == [False]
    with pytest.raises(DamagedPackError):
        rows_in(pack | {"body": pack["body"][:-3]})


def test_a_field_that_the_first_release_dropped_is_no_conflict_for_its_events_alone():
    for released in (True, False):
        [row] = rows_in(packed([stored(0, released=released, bytes=5)]))
        assert same_event(row, to_event(row)._replace(data={"bytes": 5, "country": "US"})) == released
        assert not same_event(row, to_event(row)._replace(data={"bytes": 6, "country": "US"}))

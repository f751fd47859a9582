"""The forms that a Kafka record may take, and how each bad one is named."""

import base64
import json

import pytest

from fleetbill_contracts.events import Event, InvalidEventError
from fleetbill_contracts.records import read_record
from fleetbill_core.calendar import parse_instant
from tests.contracts.sending import NOW, binary, both_modes, read, reason, structured, with_text
from tests.support.events import event

TRAFFIC = event("sim.traffic", "2026-04-03T09:12", "sim-1", id="7f3a", source="carrier", bytes=2048)
READ = Event(
    "acme",
    "sim-1",
    "sim.traffic",
    parse_instant("2026-04-03T09:12:00Z"),
    "",
    "carrier",
    "7f3a",
    {"bytes": 2048},
)


def refusal(value, headers=(), topic="sim-traffic"):
    with pytest.raises(InvalidEventError) as caught:
        read_record(topic, value, headers, NOW)
    return str(caught.value)


@both_modes
def test_an_event_is_the_same_in_both_modes(mode):
    assert read(TRAFFIC, mode) == READ


@pytest.mark.parametrize(
    "headers",
    [
        [("content-type", b"application/cloudevents+json; charset=UTF-8")],
        [("Content-Type", b"Application/CloudEvents+JSON"), ("ce_id", b"other")],
        [("content-type", b"application/json")],
        [("content-type", None), ("trace", b"\xff\x00")],
        [("ce_id", b"other"), ("ce_type", b"fleetbill.sim.traffic")],
    ],
)
def test_a_structured_event_is_read_whatever_its_headers(headers):
    assert read_record("sim-traffic", structured(TRAFFIC)[0], headers, NOW) == READ


def test_binary_mode_passes_over_null_and_binary_headers_that_it_does_not_need():
    value, headers = binary(TRAFFIC)
    extra = [("ce_sequence", None), ("ce_trace", b"\xff"), ("baggage", None)]
    assert read_record("sim-traffic", value, [*headers, *extra], NOW) == READ


@pytest.mark.parametrize(
    ("id_", "cause"), [(None, "id: is required"), (b"\xff", "ce_id: the header is not UTF-8")]
)
def test_a_needed_header_that_is_null_or_binary_is_named(id_, cause):
    value, headers = binary(TRAFFIC)
    assert refusal(value, list((dict(headers) | {"ce_id": id_}).items())) == cause


def test_data_may_come_in_base64():
    encoded = base64.b64encode(json.dumps(TRAFFIC["data"]).encode()).decode()
    assert read({**TRAFFIC, "data": None, "data_base64": encoded}, topic="sim-traffic") == READ


def test_a_byte_order_mark_and_indentation_change_nothing():
    assert read_record("sim-traffic", json.dumps(TRAFFIC, indent=2).encode("utf-8-sig"), (), NOW) == READ


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (None, "value: is null, a tombstone"),
        (b"", "value: is empty"),
        (b"hello", "value: is not JSON: expecting value at character 1"),
        (b'{"id": "1', "value: is not JSON: unterminated string starting at character 8"),
        (b'{"id": "\xe9"}', "value: is not UTF-8: byte 8 is 0xe9"),
        (b"[]", "event: must be a JSON object"),
        (b"null", "event: must be a JSON object"),
        (b"{}", "type: is required"),
    ],
)
def test_a_value_that_is_no_event_says_what_it_is(value, cause):
    assert refusal(value) == cause


@both_modes
@pytest.mark.parametrize("name", ["specversion", "id", "source", "type", "time", "subject"])
def test_a_missing_attribute_is_named(mode, name):
    without = {key: value for key, value in TRAFFIC.items() if key != name}
    assert reason(without, mode, topic="sim-traffic") == f"{name}: is required"


@both_modes
def test_only_cloudevents_1_0_is_read(mode):
    assert reason({**TRAFFIC, "specversion": "0.3"}, mode) == "specversion: must be '1.0'"


@both_modes
def test_an_unknown_type_is_named_with_the_nearest_known_one(mode):
    assert reason({**TRAFFIC, "type": "fleetbill.sim.trafic"}, mode, topic="sim-traffic") == (
        "type: unknown type 'fleetbill.sim.trafic'; did you mean fleetbill.sim.traffic?"
    )


@both_modes
def test_a_type_on_the_wrong_topic_names_the_right_one(mode):
    assert reason(TRAFFIC, mode, topic="sims") == (
        "type: fleetbill.sim.traffic belongs on the topic sim-traffic, not sims"
    )


def test_a_record_with_no_topic_yet_may_be_of_any_type():
    assert read_record(None, *structured(TRAFFIC), NOW) == READ


@both_modes
@pytest.mark.parametrize(
    ("written", "utc"),
    [
        ("2026-05-01T01:30:00+02:00", "2026-04-30T23:30:00Z"),
        ("2026-04-30T19:00:00-05:00", "2026-05-01T00:00:00Z"),
        ("2026-04-03t09:12:00.123456789123z", "2026-04-03T09:12:00.123456789Z"),
        ("2016-12-31T23:59:60Z", "2016-12-31T23:59:59.999999999Z"),
    ],
)
def test_a_time_is_read_into_utc(mode, written, utc):
    assert read({**TRAFFIC, "time": written}, mode).as_cloudevent()["time"] == utc


@both_modes
@pytest.mark.parametrize(
    "time",
    [
        "2026-04-03T09:12:00",
        "2026-04-03",
        "1775207520",
        "2026-02-30T00:00:00Z",
        "2026-04-03T09:12:00+24:00",
        "",
    ],
)
def test_a_time_that_is_not_rfc_3339_with_an_offset_is_refused(mode, time):
    assert reason({**TRAFFIC, "time": time}, mode).startswith("time: ")


def test_a_number_is_no_time():
    assert reason({**TRAFFIC, "time": 1775207520}) == "time: must be text"


@both_modes
@pytest.mark.parametrize(("letter", "what"), [("\0", "a NUL character"), ("\ud800", "a lone surrogate")])
def test_what_postgres_cannot_store_as_text_is_refused(mode, letter, what):
    sent = event("user.invited", "2026-04-03", "u", email=f"a{letter}")
    assert reason(sent, mode) == f"data.email: holds {what}, which is not text"


@both_modes
def test_what_is_not_text_does_no_harm_in_a_field_that_is_ignored(mode):
    assert read({**TRAFFIC, "data": {**TRAFFIC["data"], "note": "\0\ud800", "\ud800": 1}}, mode) == READ


@both_modes
@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("-1", "must be greater than or equal to 0"),
        ("1.5", "must be a whole number"),
        ("9007199254740992.5", "must be a whole number"),
        ("NaN", "must be a whole number"),
        ("Infinity", "must be a whole number"),
        ("true", "must be a whole number"),
        ('"12"', "must be a whole number, without quotes"),
        ("null", "is required"),
    ],
)
def test_bytes_are_a_whole_number_of_zero_or_more(mode, written, cause):
    assert reason(with_text(TRAFFIC, bytes=written), mode) == f"data.bytes: {cause}"


@both_modes
@pytest.mark.parametrize(("written", "number"), [("0", 0), ("2048.0", 2048), ("2e3", 2000)])
def test_a_whole_number_is_whole_however_it_is_written(mode, written, number):
    assert read(with_text(TRAFFIC, bytes=written), mode).data == {"bytes": number}


def test_headers_may_be_spelled_as_in_http():
    value, headers = binary(TRAFFIC)
    dashed = [(name.replace("ce_", "Ce-"), text) for name, text in headers]
    assert read_record("sim-traffic", value, dashed, NOW) == READ
    assert read_record("sim-traffic", value, [*headers, ("ce-id", b"other")], NOW) == READ
    assert refusal(value, [*dashed, ("ce-id", b"\xff")]) == "ce-id: the header is not UTF-8"
    assert refusal(value, [header for header in dashed if header[0] != "Ce-time"]) == "time: is required"


@both_modes
@pytest.mark.parametrize("schema", [1, 123, 31488, 2**31 - 1])
def test_json_after_a_schema_registrys_prefix_is_read(mode, schema):
    value, headers = mode(TRAFFIC)
    assert read_record("sim-traffic", b"\0" + schema.to_bytes(4) + value, headers, NOW) == READ


def test_what_is_not_json_after_that_prefix_is_named():
    said = refusal(b"\0\0\0\0\x2a\x08acme\x80\x20")
    assert "schema registry's five-byte prefix (schema 42)" in said and "Avro or Protobuf" in said
    assert refusal(b"\0\0") == "value: is not JSON: it starts with a zero byte"

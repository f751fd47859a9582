"""Properties of reading, over records that are right, nearly right and nonsense."""

import json

from hypothesis import example, given, settings
from hypothesis import strategies as st

from fleetbill_contracts import exact_json, records
from fleetbill_contracts.events import Event, InvalidEventError, parse_event
from fleetbill_contracts.payloads import SHAPES
from fleetbill_contracts.topics import ACCOUNTS, INPUTS, TOPIC_OF
from tests.contracts.sending import NOW

QUICK_TYPES = [kind for kind, topic in TOPIC_OF.items() if topic != ACCOUNTS]
ATTRIBUTES = {"specversion": "1.0", "id": "1", "source": "s", "time": "2026-04-03T09:12:00Z", "subject": "x"}
DATA = {"account": "acme", "plan": "lite", "bytes": 5}
NAMES = [*ATTRIBUTES, *DATA, "type", "sequence", "data", "data_base64", "email", "identifiers", "module", "x"]
NAMES += ["amount", "quantity", "from", "currency", "prices", "address", "tax_rate", "\\ud800", "\\u0069d"]

ODD_VALUES = [
    *(
        "null",
        "true",
        "0",
        "-0",
        "-1",
        "5.0",
        "1.5",
        "1e3",
        "1e400",
        "NaN",
        "-Infinity",
        "01",
        "{}",
        "[null]",
    ),
    *('""', '"7"', '"\\u0000"', '"\\\\u0000"', '"\\ud800"', '"\\ud83d\\ude00"', '"é"', '"\t"', '"\\x"'),
    *('"fleetbill.sim.cancelled"', '"fleetbill.user.invited"', '"1999-01-01T00:00:00Z"', '{"account":"b"}'),
    *(
        str(2**63),
        "9" * 5000,
        json.dumps("x" * 257),
        "[" * 30 + "]" * 30,
        "[" * 32 + "]" * 32,
        '{"\\ud800":1}',
    ),
]
values = st.sampled_from(ODD_VALUES) | st.text(max_size=5).map(
    lambda text: json.dumps(text, ensure_ascii=False)
)


@st.composite
def near_events(draw, kinds):
    """Written member by member, so that they may repeat a name or be no JSON at all."""

    def written(members):
        pairs = [*members.items(), *draw(st.lists(st.tuples(st.sampled_from(NAMES), values), max_size=2))]
        return "{" + ",".join(f'"{name}":{value}' for name, value in draw(st.permutations(pairs))) + "}"

    kind = draw(st.sampled_from(kinds))
    data = written({name: json.dumps(value) for name, value in DATA.items()})
    head = {name: json.dumps(value) for name, value in (ATTRIBUTES | {"type": f"fleetbill.{kind}"}).items()}
    return written(head | {"data": data}).encode()


def activation(**data):
    return json.dumps(ATTRIBUTES | {"type": "fleetbill.sim.activated", "data": DATA | data}).encode()


def outcome(read, *arguments):
    try:
        return read(*arguments)
    except InvalidEventError as error:
        return str(error)


def test_the_fast_path_gives_what_the_general_path_would():
    taken = []

    @settings(max_examples=400)
    @given(near_events(QUICK_TYPES))
    @example(activation(module="\0"))
    @example(activation(identifiers={"imsi": 1.5, "msisdn": None}))
    @example(activation(note=json.loads("[" * 31 + "]" * 31)))
    def agree(value):
        if (fast := outcome(records._read_ordinary, None, value, NOW)) is not None:
            taken.append(value)
            assert fast == outcome(parse_event, exact_json.loads(value), NOW)

    agree()
    assert len(taken) > 60


@settings(max_examples=250)
@given(
    near_events(list(SHAPES)) | st.binary(max_size=20),
    st.sampled_from([*INPUTS, None, None, None]),
    st.lists(
        st.tuples(st.sampled_from(["ce_id", "ce_type", "content-type"]), st.none() | st.binary()), max_size=1
    ),
)
@example(b'"fleetbill.', None, [])
def test_any_record_is_an_event_or_a_reason_and_either_can_be_stored(value, topic, headers):
    found = outcome(records.read_record, topic, value, headers, NOW)
    text = json.dumps(found, ensure_ascii=False) if isinstance(found, Event) else found
    assert b"\0" not in text.encode()

"""Each limit, from both sides."""

import pytest

from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.records import read_record
from tests.contracts.sending import NOW, binary, both_modes, read, reason, with_text
from tests.support.events import catalog, configured, event

TRAFFIC = event("sim.traffic", "2026-04-03", "sim-1", bytes=1)
ADJUSTED = event("account.adjusted", "2026-04-03", "ref", amount="1", description="Setup")


@both_modes
@pytest.mark.parametrize(
    ("sent", "topic", "kib"),
    [(TRAFFIC, "sim-traffic", 64), (configured(), "accounts", 64), (catalog(), "accounts", 512)],
)
def test_an_event_may_have_64_kib_and_a_catalog_512(mode, sent, topic, kib):
    value, headers = mode(sent)
    assert read_record(topic, value.ljust(kib * 1024), headers, NOW) == read(sent)
    with pytest.raises(InvalidEventError, match=f"{kib * 1024 + 1} bytes, is over the limit of {kib} KiB"):
        read_record(topic, value.ljust(kib * 1024 + 1), headers, NOW)


@both_modes
def test_an_event_may_nest_32_levels_with_its_envelope(mode):
    def nested(levels):
        return with_text(TRAFFIC, extra="[" * (levels - 2) + "]" * (levels - 2))

    assert read(nested(32), mode) == read(TRAFFIC)
    for levels in (33, 30_000):
        assert reason(nested(levels), mode) == "value: its nesting is over the limit of 32 levels"


@both_modes
def test_brackets_in_text_and_side_by_side_are_no_nesting(mode):
    wide = {**TRAFFIC, "data": TRAFFIC["data"] | {"note": '\\"' + "[{" * 50, "list": [[]] * 50}}
    assert read(wide, mode) == read(TRAFFIC)


@both_modes
@pytest.mark.parametrize("name", ["id", "source", "subject", "sequence"])
def test_an_attribute_may_have_256_characters_of_any_width(mode, name):
    assert getattr(read({**TRAFFIC, name: "😀" * 256}, mode), name) == "😀" * 256
    assert reason({**TRAFFIC, name: "x" * 257}, mode) == f"{name}: is over the limit of 256 characters"


@both_modes
@pytest.mark.parametrize(
    ("field", "build"),
    [
        ("data.account", lambda name: event("device.enrolled", "2026-04-03", "d", account=name)),
        ("data.plan", lambda name: event("plan.activated", "2026-04-03", "d", plan=name)),
        ("data.report_group", lambda name: event("sim.moved", "2026-04-03", "s", report_group=name)),
        ("data.name", lambda name: configured(name=name)),
        ("data.plans.skus[0].name", lambda name: catalog(plans={"skus": [{"name": name, "price": "1"}]})),
    ],
)
def test_a_name_has_1_to_256_characters(mode, field, build):
    assert "x" * 256 in repr(read(build("x" * 256), mode))
    assert reason(build("x" * 257), mode) == f"{field}: is over the limit of 256 characters"
    assert reason(build(""), mode) == f"{field}: must not be empty"


@both_modes
def test_a_time_may_not_be_before_2000_in_utc(mode):
    assert read({**TRAFFIC, "time": "1999-12-31T23:00:00-01:00"}, mode).time == 946_684_800 * 10**9
    for time in ("2000-01-01T00:59:59+01:00", "0001-01-01T00:00:00+23:59"):
        assert reason({**TRAFFIC, "time": time}, mode) == "time: is before the limit, the year 2000"


@both_modes
def test_a_time_may_be_400_days_after_the_record_was_sent(mode):
    assert read({**TRAFFIC, "time": "2027-07-06T00:00:00Z"}, mode).time == NOW + 400 * 86_400 * 10**9
    for time in ("2027-07-06T00:00:00.001Z", "9999-12-31T23:59:59-23:59"):
        assert (
            reason({**TRAFFIC, "time": time}, mode) == "time: is over the limit of 400 days after it was sent"
        )


@both_modes
def test_bytes_are_less_than_2_to_the_63(mode):
    assert read(with_text(TRAFFIC, bytes=str(2**63 - 1)), mode).data["bytes"] == 2**63 - 1
    for written in (str(2**63), "9" * 50, "9" * 60_000, "1e400", "1e999999999"):
        assert reason(with_text(TRAFFIC, bytes=written), mode).startswith("data.bytes: is over the limit")


@both_modes
@pytest.mark.parametrize("form", ["{}", '"{}"'])
def test_a_decimal_has_at_most_18_digits_before_the_point_and_12_after(mode, form):
    def amount(text):
        return with_text(ADJUSTED, amount=form.format(text))

    widest = f"-{'9' * 18}.{'9' * 12}"
    assert read(amount(widest), mode).data["amount"] == widest
    for text in ("1" + "0" * 18, "1e18", "1e999999999", "1e" + "9" * 30):
        assert reason(amount(text), mode) == "data.amount: is over the limit of 18 digits before the point"
    for text in ("0." + "1" * 13, "1e-13", "1e-999999999", "1e-" + "9" * 30):
        assert reason(amount(text), mode) == "data.amount: is over the limit of 12 digits after the point"


def test_a_reason_stays_short_however_much_is_wrong():
    sent = configured(**{f"{number}{'x' * 500}": 1 for number in range(100)})
    cause = reason(sent, binary)
    assert cause.endswith("and 95 more")
    assert len(cause) < 600

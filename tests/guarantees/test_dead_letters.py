import base64
import json

from tests.guarantees.small import APRIL, device, opened, record, totals


def reject(running, topic, one, **more):
    """Publishes it as it is, and returns the id of its dead letter."""
    value = one if isinstance(one, bytes) else json.dumps(one).encode()
    [sent] = running.produce([{"topic": topic, "value": value, **more}])
    running.catch_up()
    return f"{topic}:{sent.partition}:{sent.offset}"


def test_an_operator_sees_a_dead_letter_corrects_it_and_it_is_billed_once(running, account, tmp_path):
    running.publish(opened(account))
    letter = reject(running, "devices", {**device(account), "time": "2026-04-21T00:00:00"})
    [listed] = [one for one in running.json("dead-letters", "list") if one["id"] == letter]
    assert listed["reason"].startswith("time: must be RFC 3339")
    refused = running.command("dead-letters", "replay", letter, status=1)
    assert "would be rejected again: time:" in refused.stderr

    value = running.command("dead-letters", "show", letter, "--raw").stdout
    (corrected := tmp_path / "corrected.json").write_text(value.replace("00:00:00", "00:00:00Z"))
    [sent] = running.json("dead-letters", "replay", letter, "--file", corrected)["replayed"]
    assert sent["topic"] == running.settings.topic("devices")
    running.close(APRIL)
    assert totals(running, account) == {APRIL: "10.00"}

    assert letter not in running.command("dead-letters", "list", "--topic", "devices").stdout
    assert running.json("dead-letters", "show", letter)["replayed_at"]
    again = running.command("dead-letters", "replay", letter, "--file", corrected, status=1)
    assert "replayed already" in again.stderr


def test_a_record_on_the_wrong_topic_is_replayed_as_it_is_to_the_right_one(running, account):
    running.publish(opened(account))
    letters = [reject(running, topic, device(account, topic)) for topic in ("users", "accounts")]
    assert "Replayed 2" in running.command("dead-letters", "replay", *letters).stdout
    running.close(APRIL)
    assert totals(running, account) == {APRIL: "20.00"}


def test_a_repeated_id_is_replayed_only_under_an_id_of_its_own(running, account):
    running.publish(opened(account))
    running.produce([record(device(account, "first", id="1"), timestamp_ms=1_790_000_000_000)])
    second = device(account, "second", id="1")
    letter = reject(running, "devices", second)
    assert "is taken by an event" in running.command("dead-letters", "replay", letter, status=1).stderr
    running.command("dead-letters", "replay", letter, "--file", "-", input=json.dumps({**second, "id": "2"}))
    running.close(APRIL)
    assert totals(running, account) == {APRIL: "20.00"}


def test_a_record_in_binary_mode_is_corrected_by_its_data_alone(running, account):
    running.publish(opened(account))
    headers = [(f"ce_{name}", value.encode()) for name, value in device(account).items() if name != "data"]
    letter = reject(running, "devices", {"acount": account}, headers=headers)
    running.command("dead-letters", "replay", letter, "--file", "-", input=json.dumps({"account": account}))
    running.close(APRIL)
    assert totals(running, account) == {APRIL: "10.00"}


def test_the_bytes_of_a_dead_letter_cannot_steer_a_terminal(running):
    letter = reject(running, "sims", b"\x1b[2J\xff[bold]", headers=[("\x1b[1m", None)], key=b"\x07")
    shown = running.command("dead-letters", "show", running.settings.topic(letter)).stdout
    assert "\\x1b[2J\\xff[bold]" in shown
    assert not {"\x1b", "\x07"} & set(shown)
    assert base64.b64decode(running.json("dead-letters", "show", letter)["value"]) == b"\x1b[2J\xff[bold]"


def test_a_wrong_id_is_refused_with_the_way_to_a_right_one(running):
    assert "devices:0:17" in running.command("dead-letters", "show", "17", status=1).stderr
    assert "no dead letter" in running.command("dead-letters", "replay", "users:0:999", status=1).stderr

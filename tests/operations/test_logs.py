import json
import os
import pty
import subprocess
import sys

import pytest

from fleetbill_runtime.errors import describe
from fleetbill_runtime.redaction import redacted

TALKER = """
import logging, warnings, structlog
from fleetbill_runtime.observability.logs import configure_logs
from fleetbill_runtime.config.settings import Settings

settings = Settings()
configure_logs()
log = structlog.get_logger("fleetbill")
log.info("fields", token="hush-1", headers={"Authorization": "hush-2"}, urls=[settings.postgres], count=3)
log.info("text", note="\\x1b[2J\\nforged line")
logging.getLogger("library").warning("signing in with %s", settings.kafka_password)
warnings.warn(f"the token {settings.service_token} is old")
try:
    raise OSError("the password hush/4 was refused")
except OSError:
    log.exception("caught")
raise RuntimeError(settings.postgres)
"""
SETTINGS = {
    "FLEETBILL_KAFKA_PASSWORD": 'hush"3\\\\',
    "FLEETBILL_POSTGRES": "postgresql://billing:hush%2F4@127.0.0.1:1/billing",
    "FLEETBILL_SERVICE_TOKEN": "hush-5-hush",
}


def talk(stderr):
    return subprocess.run([sys.executable, "-c", TALKER], env=os.environ | SETTINGS, stderr=stderr, text=True)


def test_outside_a_terminal_every_line_is_json_and_none_holds_a_secret():
    said = talk(subprocess.PIPE).stderr
    lines = [json.loads(line) for line in said.splitlines()]
    assert [line["level"] for line in lines] == ["info", "info", "warning", "warning", "error", "critical"]
    assert "hush" not in said
    assert lines[0]["urls"] == ["postgresql://billing:[hidden]@127.0.0.1:1/billing"]
    assert lines[0]["count"] == 3
    assert "OSError: the password [hidden] was refused" in lines[4]["exception"]


FORGETFUL = """
import asyncio
from aiokafka.errors import KafkaConnectionError
from fleetbill_runtime.observability.logs import configure_logs

async def fail(error):
    raise error

async def forget():
    for error in (KafkaConnectionError("closed"), ValueError("a bug")):
        asyncio.create_task(fail(error))
    await asyncio.sleep(0)

configure_logs()
asyncio.run(forget())
"""


def test_a_kafka_request_that_fails_after_it_was_given_up_is_no_error_but_a_bug_in_a_task_is():
    said = subprocess.run([sys.executable, "-c", FORGETFUL], capture_output=True, text=True).stderr
    [line] = map(json.loads, said.splitlines())
    assert line["exception"].endswith("ValueError: a bug")


def test_in_a_terminal_lines_are_for_people_and_text_cannot_steer_it():
    ours, theirs = pty.openpty()
    talk(theirs)
    said = os.read(ours, 100_000).decode()
    os.close(ours)
    os.close(theirs)
    assert "signing in with [hidden]" in said
    assert '"event"' not in said
    assert "hush" not in said
    assert "\x1b[2J" not in said


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("at postgres://me:p@ss/w@db:5432/x now", "at postgres://me:[hidden]@db:5432/x now"),
        ("host=db password='two words' user=me", "host=db password=[hidden] user=me"),
        ("GET /sign-in?token=abc.def&next=/", "GET /sign-in?token=[hidden]&next=/"),
        ("fbt_0a1b_9f8e and /sign-in?code=Zx-9", "fbt_[hidden] and /sign-in?code=[hidden]"),
        ("Authorization: Bearer abcdef123456", "Authorization: Bearer [hidden]"),
        ("{'sasl_plain_password': 'abc', 'n': 1}", "{'sasl_plain_password': [hidden], 'n': 1}"),
        ("http://127.0.0.1:8080/readyz wants no token", "http://127.0.0.1:8080/readyz wants no token"),
    ],
)
def test_secrets_that_no_setting_holds_are_found_by_their_shape(text, shown):
    assert redacted(text) == shown


def test_the_description_of_an_error_is_cut_only_after_its_secrets_are_out():
    assert "hush" not in describe(OSError("x" * 360 + " postgresql://me:hush-hush-hush-hush-hush@db"))

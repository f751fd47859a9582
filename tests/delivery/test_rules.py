"""Back-off, ids, windows and settings, in memory."""

import os

import pytest

from fleetbill_contracts.events import parse_event
from fleetbill_contracts.topics import TOPIC_OF
from fleetbill_core.calendar import DAY
from fleetbill_core.errors import RefusedError
from fleetbill_delivery.domain.attempts import Attempt, after
from fleetbill_delivery.domain.floods import STALE_AFTER, Window
from fleetbill_delivery.domain.messages import CUSTOMER_ACTIONS, action_webhook, invoice_mail
from fleetbill_delivery.service import SERVICE
from fleetbill_portal.actions.table import ACTIONS
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.redaction import redacted
from tests.documents.samples import invoice, line
from tests.support.events import event
from tests.support.receivers import SECRET


def test_retries_back_off_over_days_and_end_before_a_delivery_counts_as_stale():
    times = [0]
    while (result := after(Attempt(sent=False), len(times) - 1, times[-1]))[0] == "retrying":
        times.append(result[1])
    assert (result, len(times)) == (("failed", None), 13)
    assert 3 * DAY < times[-1] < 4 * DAY


def test_a_receiver_cannot_put_its_retries_off_until_they_are_stale():
    now = 0
    for failures in range(12):
        now = after(Attempt(sent=False, retry_after_s=10**9), failures, now)[1]
    assert 4 * DAY < now < STALE_AFTER


def test_a_channel_takes_nothing_from_before_it_was_configured_or_long_after_it_was_switched_off():
    window = Window(since=10 * DAY, seen_at=20 * DAY)
    days = (9.9, 10, 20.5, 21.5)
    assert [window.takes(day * DAY, configured=True) for day in days] == [False, True, True, True]
    assert [window.takes(day * DAY, configured=False) for day in days] == [False, True, True, False]


def test_every_action_of_a_customer_is_posted_and_its_topic_is_read():
    assert {action.event for action in ACTIONS.values() if not action.operators_only} == CUSTOMER_ACTIONS
    assert {TOPIC_OF[kind] for kind in CUSTOMER_ACTIONS} <= SERVICE.readers.keys()


@pytest.mark.parametrize("source", ["network", "other/portal/ab", "x/fleetbill/portal/ab"])
def test_an_event_that_is_not_from_this_portal_is_not_posted(source):
    assert not action_webhook(
        "fleetbill", parse_event(event("sim.suspended", "2026-04-01", "s", source=source))
    )


def test_a_mail_keeps_its_id_unless_it_is_asked_for_again_or_is_another_installations():
    issued = invoice(line())
    ids = [
        invoice_mail(name, issued, b"", at).id
        for name, at in (("a", None), ("a", None), ("a", 5), ("b", None))
    ]
    assert ids[0] == ids[1]
    assert len(set(ids)) == 3


@pytest.fixture
def load(monkeypatch):
    def with_settings(**settings):
        for name in [name for name in os.environ if name.startswith("FLEETBILL_")]:
            monkeypatch.delenv(name)
        for name, value in settings.items():
            monkeypatch.setenv(f"FLEETBILL_{name.upper()}", value)
        return load_settings(beside_up=False)

    return with_settings


@pytest.mark.parametrize(
    ("settings", "mistake"),
    [
        ({"webhook_url": "https://a.test/s3cr3t"}, "FLEETBILL_WEBHOOK_SECRET: is not set"),
        ({"webhook_url": "a.test/s3cr3t", "webhook_secret": SECRET}, "FLEETBILL_WEBHOOK_URL: must be a URL"),
        ({"webhook_url": "https://a.test", "webhook_secret": "s3cr3t"}, "must be whsec_ and a key"),
        ({"smtp_url": "smtp://u:s3cr3t@a.test"}, "FLEETBILL_MAIL_FROM: is not set"),
        ({"smtp_url": "smtp://u:s3cr3t/x@a.test", "mail_from": "b@a.test"}, "percent-encode"),
        ({"smtp_url": "smtp://u@a.test", "mail_from": "b@a.test"}, "both a user and a password"),
        ({"smtp_url": "smtp://a.test", "mail_from": "Billing"}, "FLEETBILL_MAIL_FROM: must be one address"),
    ],
)
def test_a_wrong_setting_is_named_and_its_secret_is_not_repeated(load, settings, mistake):
    with pytest.raises(RefusedError, match=mistake) as refusal:
        load(**settings)
    assert "s3cr3t" not in str(refusal.value)


def test_the_secrets_are_taken_out_of_logs(load):
    url = "https://a.test/T0/path-key"
    settings = load(
        webhook_url=url, webhook_secret=SECRET, smtp_url="smtps://u:mail%2Fword@a.test", mail_from="b@a.test"
    )
    assert redacted(f"{url} {SECRET} mail/word") == "[hidden] [hidden] [hidden]"
    assert "path-key" not in repr(settings)

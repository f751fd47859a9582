"""The service and its commands, on real servers. The tests share one installation, and run in order."""

import asyncio
import secrets
import time
from datetime import UTC, datetime

import httpx
import pytest
from aiokafka.admin import AIOKafkaAdminClient

from fleetbill_contracts.messages import Notice, envelop
from fleetbill_contracts.services import BILLING_SERVICES
from fleetbill_core.calendar import DAY, SECOND, instant_text, month_of, month_text
from fleetbill_invoicing.close import publishing
from tests.documents.samples import BUYER, cancelled, changed, invoice, line
from tests.faults.backups import back_up, restore
from tests.guarantees import small
from tests.portal.client import Portal
from tests.support.events import configured, event
from tests.support.installation import Installation, eventually
from tests.support.receivers import SECRET, MailServer, Receiver

TOKEN = "t" * 32
MONTH = month_of(time.time_ns())
INSTALLED = MONTH - 3


class Site(Installation):
    def start_delivery(self, *channels):
        self.service = self.start("delivery", env={k: v for each in channels for k, v in each.env.items()})

    def stop_delivery(self):
        self.service.terminate()
        assert self.service.wait(20) == 0

    def issue(self, *invoices):
        """As invoicing publishes them."""
        messages = [
            m for each in invoices for m in publishing.messages_of(each, each.model_dump_json(), "test")
        ]
        self.produce([{"topic": m.topic, "key": m.key.encode(), "value": m.value} for m in messages])

    def ask(self, view, **question):
        url = f"{self.service.url}/services/delivery/views/{view}"
        body = {"about": {"fresh": True}, "question": question}
        answer = httpx.post(
            url, json=body, headers={"Authorization": f"Bearer {TOKEN}"}, trust_env=False, timeout=30
        )
        assert answer.status_code == 200, answer.text
        return answer.json()

    def deliveries(self, number):
        return {row["channel"]: row for row in self.ask("deliveries", subject=number, all=True)["items"]}

    def until(self, number, **states):
        eventually(
            lambda: {channel: row["state"] for channel, row in self.deliveries(number).items()} == states
        )
        return self.deliveries(number)

    def metric(self, name):
        lines = httpx.get(f"{self.service.url}/metrics", trust_env=False, timeout=30).text.splitlines()
        return next(
            (float(text.split()[-1]) for text in lines if text.startswith(f"fleetbill_{name}{{")), None
        )


def delete_topic(site, name):
    async def delete():
        admin = AIOKafkaAdminClient(bootstrap_servers=site.settings.kafka)
        try:
            await admin.start()
            await admin.delete_topics([site.settings.topic(name)])
            while site.settings.topic(name) in await admin.list_topics():
                await asyncio.sleep(0.1)
        finally:
            await admin.close()

    asyncio.run(delete())


def issued(number, *lines, month=MONTH - 1, days_ago=0, **fields):
    at = instant_text((time.time_ns() - days_ago * DAY) // SECOND * SECOND)
    lines = lines or [line(tax_rate="19")]
    return invoice(*lines, number=number, period=month_text(month), issued_at=at, **fields)


@pytest.fixture(scope="module")
def site(servers, tmp_path_factory):
    """Delivery has idled, then run with webhooks alone, and now has mail too. An invoice was issued at each stage."""
    namespace, folder = f"t{secrets.token_hex(6)}", tmp_path_factory.mktemp("delivery")
    with Receiver() as receiver, MailServer() as mail, Site(servers.env, namespace, folder) as site:
        site.receiver, site.mail = receiver, mail
        site.env["FLEETBILL_SERVICE_TOKEN"] = TOKEN
        site.start_delivery()
        made = datetime(INSTALLED // 12, INSTALLED % 12 + 1, 9, tzinfo=UTC)
        site.produce([{"topic": "directory", "value": b"{}", "timestamp_ms": int(made.timestamp() * 1000)}])
        site.issue(issued("IDLE"))
        site.idle_state = (
            site.ask("state"),
            site.ask("delivery_summary"),
            site.sql("delivery", "TABLE positions"),
        )
        site.stop_delivery()
        site.start_delivery(receiver)
        site.early = issued("EARLY")
        site.issue(site.early)
        site.until("EARLY", webhook="delivered")
        site.stop_delivery()
        site.start_delivery(receiver, mail)
        yield site


def test_with_neither_setting_it_reads_nothing(site):
    state, summary, positions = site.idle_state
    assert (state["lag"], summary["channels"], positions) == (0, [], [])


def test_each_channel_starts_when_it_is_configured_and_a_repeated_record_sends_nothing(site):
    first = issued("FIRST")
    site.issue(first, first, site.early, issued("ANCIENT", days_ago=1), issued("LAST"))
    site.until("LAST", webhook="delivered", mail="delivered")
    site.until("FIRST", webhook="delivered", mail="delivered")
    assert sorted(post.message["data"]["number"] for post in site.receiver.posts) == [
        "EARLY",
        "FIRST",
        "LAST",
    ]
    assert sorted(name for mail in site.mail.mails for name in mail.files) == [
        *("FIRST.pdf", "FIRST.xml", "LAST.pdf", "LAST.xml")
    ]
    assert site.receiver.about("FIRST")[0].message == {
        "type": "fleetbill.invoice.issued",
        "timestamp": first.issued_at,
        "data": first.model_dump(mode="json", exclude={"lines"}),
    }


def test_a_month_from_before_the_installation_is_posted_but_not_mailed(site):
    site.issue(issued("HISTORY", month=INSTALLED - 1), issued("SINCE", month=INSTALLED))
    site.until("SINCE", webhook="delivered", mail="delivered")
    site.until("HISTORY", webhook="delivered")


def test_a_credit_note_a_replacement_and_an_invoice_in_parts_are_delivered_whole(site, monkeypatch):
    monkeypatch.setattr(publishing, "MAX_INVOICE_BYTES", 8000)
    large = issued("LARGE", *[line(tax_rate="19")] * 12)
    assert len(publishing.messages_of(large, large.model_dump_json(), "test")) > 2
    documents = [large, *(changed(each, issued_at=large.issued_at) for each in cancelled(large))]
    site.issue(*documents)
    for document in documents:
        site.until(document.number, webhook="delivered", mail="delivered")
        [mail], [post] = site.mail.about(document.number), site.receiver.about(document.number)
        assert mail.files[f"{document.number}.xml"].count(b"<cac:Item>") == 12
        assert post.message["data"]["kind"] == document.kind


def test_notices_and_portal_actions_are_posted_and_other_events_are_not(site):
    now, portal, before = (
        instant_text(time.time_ns()),
        f"{site.namespace}/portal/ab",
        len(site.receiver.posts),
    )
    about = {
        "meter": "sims",
        "account": "acme",
        "subject": "s1",
        "at": now,
        "kind": "sim_activated",
        "plan": "iot",
    }
    for generation, kind in enumerate(("notice.raised", "notice.withdrawn"), 1):
        data = Notice(notice="n1", generation=generation, **about).model_dump_json().encode()
        site.produce(
            [{"topic": "notices", "value": envelop(kind, "t", "n1", "acme", time.time_ns(), data)}] * 2
        )
    site.publish(
        [
            event("sim.suspended", now, "s2", source="network"),
            event("account.adjusted", now, "fee", source=portal, amount="1", description="A fee"),
            event("sim.suspended", now, "s3", source=portal, id="a1"),
            event("licences.ended", now, "order", source=portal),
        ]
    )
    eventually(lambda: not any(site.ask("state")[count] for count in ("lag", "unsettled")))
    eventually(lambda: len(site.receiver.posts) >= before + 4)
    posts = sorted(
        (post.message["type"][10:], post.message["data"]["subject"]) for post in site.receiver.posts[before:]
    )
    assert posts == [
        *(
            ("licences.ended", "order"),
            ("notice.raised", "s1"),
            ("notice.withdrawn", "s1"),
            ("sim.suspended", "s3"),
        )
    ]


def test_no_email_and_no_ubl_show_everywhere_and_can_be_retried_or_dismissed(site):
    site.issue(
        issued("NO-EMAIL", account="quiet", buyer=changed(BUYER, email=None)), issued("NO-UBL", seller=None)
    )
    no_email = site.until("NO-EMAIL", webhook="delivered", mail="failed")["mail"]
    no_ubl = site.until("NO-UBL", webhook="delivered", mail="incomplete")["mail"]
    assert "has no email" in no_email["problem"]
    assert "seller" in no_ubl["problem"]
    assert list(site.mail.about("NO-UBL")[0].files) == ["NO-UBL.pdf"]
    assert site.metric("deliveries_failed") == 2
    assert sorted(site.json("deliveries", "list"), key=lambda row: row["subject"]) == [no_email, no_ubl]
    site.publish([configured(account="quiet", email="new@quiet.test")])
    refused = site.command("deliveries", "retry", no_email["id"], no_ubl["id"], status=1)
    assert no_ubl["id"] in refused.stderr
    assert (
        site.until("NO-EMAIL", webhook="delivered", mail="delivered")["mail"]["recipient"] == "new@quiet.test"
    )
    assert site.ask("dismiss_deliveries", all=True)["count"] == 1


def test_a_hanging_receiver_delays_no_mail_and_retries_keep_their_ids_through_a_restart(site):
    site.receiver.awake.clear()
    site.receiver.status, site.mail.answer = 500, "451 Later"
    site.issue(issued("RETRIED"))
    eventually(lambda: site.receiver.about("RETRIED"))
    site.until("RETRIED", webhook="queued", mail="retrying")
    site.receiver.awake.set()
    site.until("RETRIED", webhook="retrying", mail="retrying")
    assert site.metric("delivery_waiting_seconds") is not None
    site.stop_delivery()
    site.receiver.status, site.mail.answer = 204, "250 OK"
    site.mail.env["FLEETBILL_MAIL_FROM"] = "Billing <billing@moved.test>"
    site.start_delivery(site.receiver, site.mail)
    site.until("RETRIED", webhook="delivered", mail="delivered")
    for tries in (site.receiver.about("RETRIED"), site.mail.about("RETRIED")):
        assert len(tries) > 1
        assert len({each.id for each in tries}) == 1


@pytest.mark.parametrize("running", [True, False])
def test_after_a_restore_what_may_have_been_sent_is_held(site, running):
    backup, number = back_up(site, "delivery"), f"RESTORED-{running}"
    site.issue(issued(number))
    site.until(number, webhook="delivered", mail="delivered")
    if running:
        time.sleep(1)  # Times of issue are whole seconds.
    else:
        site.stop_delivery()
    restore(site, "delivery", backup)
    if not running:
        site.start_delivery(site.receiver, site.mail)
    held = site.until(number, webhook="held", mail="held")
    assert "restored from a backup" in held["mail"]["problem"]
    assert site.ask("retry_deliveries", all=True, channel="webhook")["count"] == 1
    site.until(number, webhook="delivered", mail="held")
    site.ask("dismiss_deliveries", ids=[held["mail"]["id"]])
    assert [post.id for post in site.receiver.about(number)] == [held["webhook"]["id"]] * 2
    assert len(site.mail.about(number)) == 1


def test_a_restore_and_a_replaced_topic_together_send_nothing_again(site):
    backup, lost = back_up(site, "delivery"), issued("LOST")
    site.issue(lost)
    site.until("LOST", webhook="delivered", mail="delivered")
    site.stop_delivery()
    restore(site, "delivery", backup)
    delete_topic(site, "invoices")
    site.command("resume")
    sent = len(site.receiver.posts), len(site.mail.mails)
    site.start_delivery(site.receiver, site.mail)
    site.issue(site.early, lost, issued("NEW"))
    site.until("NEW", webhook="delivered", mail="delivered")
    site.until("LOST", webhook="held", mail="held")
    assert (len(site.receiver.posts), len(site.mail.mails)) == (sent[0] + 1, sent[1] + 1)
    assert site.ask("dismiss_deliveries", all=True)["count"] == 2


def test_send_mails_history_through_the_service_or_by_itself_beside_a_real_close_reissue_and_portal(site):
    portal_url = site.start(*BILLING_SERVICES, "portal").url
    site.publish([*small.opened("old"), small.settings("old", email="ap@old.test"), small.device("old")])
    site.close(small.APRIL)
    [number] = [each.number for each in site.invoices if each.account == "old"]
    site.until(number, webhook="delivered")
    assert "There is no invoice 'X'" in site.command("send", number, "X", status=1).stderr
    assert site.json("send", number)[0]["recipient"] == "ap@old.test"
    assert len(site.mail.about(number)) == 1
    assert site.json("status")["services"]["delivery"]["failed"] == 1  # The catalog has no seller, so no UBL.

    with Portal(site, portal_url) as portal:
        invitation = {"user": "jo", "email": "jo@old.test"}
        assert portal.client("old").post("/v1/accounts/old/users/invite", json=invitation).is_success
    eventually(lambda: [post for post in site.receiver.posts if post.message["data"].get("subject") == "jo"])

    site.publish(
        [
            event(
                "invoice.reissue_requested",
                instant_text(time.time_ns()),
                account="old",
                invoice=number,
                reason="Address",
            )
        ]
    )
    for document in eventually(lambda: [each for each in site.invoices if each.cancels]):
        held = site.until(document.number, webhook="delivered", mail="held")
        assert "before the installation" in held["mail"]["problem"]

    site.stop_delivery()
    site.env |= site.mail.env
    site.mail.answer = "451 Later"
    assert "451 Later" in site.command("send", number, status=1).stderr
    site.mail.answer = "250 OK"
    assert f"Mailed {number} to ap@old.test." in site.command("send", number).stdout
    assert len({mail.id for mail in site.mail.about(number) if mail.accepted}) == 2


def test_no_secret_is_in_a_log(site):
    logs = "".join(process.log.read_text() for process in site.processes)
    assert "webhook retrying" in logs
    assert "key-in-the-path" not in logs
    assert SECRET[6:] not in logs

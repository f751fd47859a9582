"""The service and its command, on real servers. The tests share one installation, and each has its own accounts."""

import json
import secrets
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from aiokafka import TopicPartition

from benchmarks.service import ShiftedClock
from fleetbill_contracts.invoices import Line
from fleetbill_core.calendar import DAY
from fleetbill_invoicing.close import publishing
from tests.faults.backups import back_up, restore
from tests.guarantees import small
from tests.guarantees.test_restores import expire
from tests.operations.probing import get, logged
from tests.support.events import void
from tests.support.installation import Installation, eventually
from tests.support.payment_events import invoice, received, refunded, reissued, written_off

TOKEN = "t" * 32
TODAY = datetime.now(UTC).date()


class Site(Installation):
    def start_receivables(self):
        """On a clock that the tests can move."""
        log = self.folder / f"receivables-{len(self.processes)}.log"
        command = [sys.executable, "-m", "benchmarks.service", self.folder / "clock", "receivables"]
        with log.open("w") as file:
            self.service = subprocess.Popen(command, env=self.env, stderr=file)
        self.service.log = log
        self.processes.append(self.service)
        ready = eventually(lambda: [line for line in log.read_text().splitlines() if '"ready"' in line])
        self.url = json.loads(ready[0])["url"]

    def move_clock(self, days):
        ShiftedClock(self.folder / "clock").set(time.time_ns() + days * DAY)

    def issue(self, *invoices):
        """As invoicing publishes them."""
        messages = [
            one
            for issued in invoices
            for one in publishing.messages_of(issued, issued.model_dump_json(), "test")
        ]
        self.produce(
            [{"topic": one.topic, "key": one.key.encode(), "value": one.value} for one in messages],
            max_request_size=2**21,
        )

    def ask(self, view, account="", **question):
        body = {"about": {"account": account, "fresh": True}, "question": question}
        url, headers = f"{self.url}/services/receivables/views/{view}", {"Authorization": f"Bearer {TOKEN}"}
        answer = httpx.post(url, json=body, headers=headers, trust_env=False, timeout=30)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def until_checked(self):
        """Returns once the notices follow from all that was published."""
        self.ask("ageing", limit=1)
        pending = "SELECT (SELECT count(*) FROM checks WHERE day = 0) + (SELECT count(*) FROM outbox)"
        eventually(lambda: not self.sql("receivables", pending)[0][0])

    def notices(self, account):
        """Each message once."""
        by_id = {one["id"]: one["data"] for one in self.messages("notices") if one["subject"] == account}
        return [(data["subject"], data["generation"]) for data in by_id.values()]


@pytest.fixture(scope="module")
def site(servers, tmp_path_factory):
    with Site(servers.env, f"t{secrets.token_hex(6)}", tmp_path_factory.mktemp("receivables")) as site:
        site.env["FLEETBILL_SERVICE_TOKEN"] = TOKEN
        site.move_clock(0)
        site.start()
        yield site


def test_a_close_needs_no_receivables_which_later_reads_what_came_before_it(site):
    seller = {"name": "Seller"}
    bounced = received("2026-05-02", 1, account="first")
    site.publish([*small.opened("first", seller=seller), small.device("first"), *small.opened("early")])
    site.publish([received("2026-05-02", 4, account="first"), bounced, bounced, void(bounced)])
    site.publish(
        [
            received("2026-05-02", 7, account="early"),
            received("2026-05-02", 9, account="early", currency="EUR"),
        ]
    )
    site.produce([{"topic": "payments", "value": json.dumps(received("2026-05-02", 0)).encode()}])
    assert site.close(small.APRIL).issued == 1
    assert "has never run" in site.command("receivables", status=1).stderr
    assert site.json("status")["services"]["receivables"] == {"alive": False}

    site.start_receivables()
    report = site.json("receivables")
    assert [(row["amount_due"], row["paid"], row["open"], row["status"]) for row in report["invoices"]] == [
        ("10.00", "4.00", "6.00", "open")
    ]
    assert [
        (row["account"], row["currency"], row["open"], row["unallocated"]) for row in report["accounts"]
    ] == [
        ("early", "USD", "0.00", "7.00"),
        ("first", "USD", "6.00", "0.00"),
    ]
    assert "EUR" in report["ignored"][0]["reason"]
    shown = site.command("receivables", "--account", "first", "--as-of", TODAY + timedelta(200)).stdout
    assert "overdue" in shown and "Over 90" in shown
    assert "Balance: 6.00 USD" in site.command("receivables", "--account", "first", "--statement").stdout
    assert site.ask("state")["dead_letters"] == 1
    assert "must be above 0" in site.command("dead-letters", "list", "--topic", "payments").stdout


def test_verify_finds_an_altered_payment_or_invoice_and_a_rebuild_from_kafka_corrects_them(site):
    [payments] = [entry for entry in site.json("verify")["records"] if entry["topic"] == "payments"]
    fates = "read", "counted", "duplicate", "ignored", "voided", "dead_letter"
    assert [payments[fate] for fate in fates] == [7, 3, 1, 1, 1, 1]
    site.sql("receivables", """UPDATE events SET data = '{"amount":"5"}' WHERE data = '{"amount":"4"}'""")
    site.sql("receivables", "UPDATE documents SET amount_due = '1.00'")
    found = site.json("verify", status=1)
    assert [one["of"] for one in found["differences"]] == ["events", "invoices"]
    assert "`fleetbill rebuild receivables --from-kafka`" in found["advice"][0]
    assert site.json("rebuild", "receivables", "--from-kafka")["restored"] == 2
    assert site.ask("statement", "first")["balance"] == "6.00"


def test_the_views_count_a_large_or_repeated_invoice_once_and_follow_a_reissue(site):
    line = Line.model_construct(**dict(site.invoices[0].lines[0]) | {"description": "x" * 200_000})
    large = invoice("L1", "2026-02-01", 100, account="large", lines=[line] * 4)
    site.issue(large, large, *reissued(large, "2026-02-10", 80))
    site.produce([{"topic": "invoices", "value": b"not an invoice"}])
    site.publish(
        [
            received("2026-02-02", 30, account="large", invoice="L1"),
            refunded("2026-02-03", 5, account="large"),
            written_off("2026-02-11", 99, "L1", account="large"),
        ]
    )
    balances = site.ask("invoice_balances", numbers=["L1", "L1-C", "L1-R", "none"])["items"]
    assert [(row["number"], row["paid"], row["written_off"], row["open"]) for row in balances] == [
        ("L1", "0.00", "0.00", "0.00"),
        ("L1-R", "25.00", "50.00", "5.00"),
    ]
    assert site.ask("invoice_balances", "first", numbers=["L1"])["items"] == []
    assert site.ask("ageing_totals")["items"][0]["open"] == "11.00"
    entries, after = [], ""
    while after is not None:
        page = site.ask("entries", limit=2, after=after)
        entries, after = entries + [(row["account"], row["amount"]) for row in page["items"]], page["next"]
    assert entries == [
        ("early", "7.00"),
        ("first", "4.00"),
        *(("large", one) for one in ("30.00", "5.00", "50.00")),
    ]
    assert [row["account"] for row in site.ask("ignored")["items"]] == ["early"]
    assert sorted(row["voided"] for row in site.ask("events", "first")["items"]) == [False, True]
    assert (
        "only 5.00"
        in site.ask("fits", "large", event=written_off("2026-03-01", 6, "L1", account="large"))["misfit"]
    )


def test_an_overdue_notice_is_withdrawn_on_payment_and_stays_right_after_a_restore(site):
    due = str(TODAY + timedelta(2))
    site.issue(*(invoice(number, "2026-02-01", 10, account="slow", due_date=due) for number in ("S1", "S2")))
    site.until_checked()
    assert site.notices("slow") == []
    backup = back_up(site, "receivables")

    payment = received("2026-02-02", 10, account="slow", invoice="S1")
    site.publish([received("2026-02-02", 10, account="slow", invoice="S2")])
    site.until_checked()
    site.move_clock(4)
    assert eventually(lambda: site.notices("slow")) == [("S1", 1)]
    site.publish([payment])
    eventually(lambda: site.notices("slow") == [("S1", 1), ("S1", 2)])

    site.service.kill()
    restore(site, "receivables", backup)
    site.start_receivables()
    site.until_checked()
    assert site.notices("slow") == [("S1", 1), ("S1", 2)]
    site.publish([void(payment)])
    eventually(lambda: site.notices("slow") == [("S1", 1), ("S1", 2), ("S1", 3)])
    [notice, *_] = (one["data"] for one in site.messages("notices") if one["subject"] == "slow")
    assert (notice["kind"], notice["at"]) == ("invoice_overdue", f"{TODAY + timedelta(3)}T00:00:00Z")


def test_a_bank_statement_pays_the_invoice_that_it_names_once(site):
    site.issue(invoice("FV/2026/17", "2026-02-01", 100, account="bank"))
    file = site.folder / "bank.csv"
    file.write_text(
        "Date,Amount,Description\n2026-02-03,60.00,fv 2026 17\n2026-02-04,-5.00,Fee\n2026-02-05,7.00,Interest\n"
    )
    said = site.command("import", "payments", file, status=1).stdout
    assert "Left out 1 outgoing row" in said and 'row 4, 2026-02-05 7.00 "Interest"' in said
    again = site.json("import", "payments", file, status=1)
    assert (again["events"], again["known"]) == (0, 1)
    assert site.ask("statement", "bank")["open"] == "40.00"


def test_billing_goes_on_if_retention_has_removed_what_a_new_receivables_needs(site):
    site.service.kill()
    site.sql("receivables", f'DROP SCHEMA "{site.settings.schema_of("receivables")}" CASCADE')
    last = site.records("notices")[-1]
    expire(site, {TopicPartition(last.topic, last.partition): last.offset + 1})
    process = site.start("rating", "receivables")
    assert "retention has removed" in logged(process, "left out")["reason"]
    assert get(process.url, "/readyz").json()["services"].keys() == {"rating"}

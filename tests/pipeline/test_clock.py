"""What happens with no event arriving and no command given."""

import subprocess
import sys

import pytest

from benchmarks.service import ShiftedClock
from fleetbill_contracts.services import BILLING_SERVICES
from fleetbill_core.calendar import parse_instant
from tests.support.events import catalog, configured, event, instant
from tests.support.installation import eventually

CATALOG = catalog(
    "2026-03",
    devices={"tiers": [{"name": "basic", "price": "1"}]},
    plans={"skus": [{"name": "lite", "price": "5"}]},
    sims={
        "rate_plans": [{"name": "trial", "provisioned": {"max_days": 10}, "fees": {"first_activation": "3"}}]
    },
)
APRIL = [CATALOG, configured("2026-04-01", payment="prepay"), event("device.enrolled", "2026-04-21", "d")]


class Clocked:
    def __init__(self, installation):
        self.installation, self.file = installation, installation.folder / "clock"
        self.clock = ShiftedClock(self.file)

    def move(self, time):
        self.clock.set(parse_instant(instant(time)))

    def start(self):
        installation = self.installation
        command = [sys.executable, "-m", "benchmarks.service", self.file, *BILLING_SERVICES]
        log = installation.folder / f"clocked-{len(installation.processes)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                command, env={**installation.env, "FLEETBILL_CLOSE_GRACE": "1h"}, stderr=file
            )
        process.log = log
        installation.processes.append(process)
        eventually(
            lambda: (
                '"ready"' in log.read_text() and installation.sql("invoicing", "SELECT * FROM installation")
            )
        )

    def catch_up(self):
        self.installation.close("2026-04", issue=False)

    def totals(self):
        return [(invoice.account, invoice.period, invoice.total) for invoice in self.installation.invoices]

    def notices(self):
        notices = (message["data"] for message in self.installation.messages("notices"))
        return sorted((notice["at"], notice["kind"], notice["subject"]) for notice in notices)


@pytest.fixture
def clocked(unstarted):
    clocked = Clocked(unstarted)
    clocked.move("2026-04-22")
    clocked.start()
    return clocked


def test_a_month_closes_by_itself_after_the_grace_and_also_if_invoicing_was_down_then(clocked):
    clocked.installation.publish(APRIL)
    clocked.move("2026-05-01T00:30")
    clocked.catch_up()
    assert clocked.totals() == []
    clocked.move("2026-05-01T01:00")
    assert eventually(clocked.totals) == [("acme", "2026-04", "10.00")]
    clocked.installation.stop()
    clocked.move("2026-07-03")
    clocked.start()
    eventually(lambda: len(clocked.totals()) > 1)
    assert clocked.totals()[1:] == [("acme", "2026-05", "31.00"), ("acme", "2026-06", "30.00")]


def test_months_before_the_installation_wait_for_close_and_delay_no_other_account(clocked):
    old = [
        configured("2026-03-01", account="old"),
        event("device.enrolled", "2026-03-31", "d", account="old"),
    ]
    installation = clocked.installation
    installation.publish(APRIL + old)
    clocked.move("2026-05-02")
    eventually(lambda: installation.sql("invoicing", "SELECT * FROM close_finishes WHERE closed"))
    assert clocked.totals() == [("acme", "2026-04", "10.00")]
    assert "wait for `fleetbill close" in installation.json("status")["held"]["old"]
    # Once `close` has released it, its latest month follows by itself.
    installation.close("2026-03")
    eventually(lambda: len(clocked.totals()) == 3)
    assert clocked.totals()[1:] == [("old", "2026-03", "1.00"), ("old", "2026-04", "30.00")]

    # History that is loaded after a close waits too, for a new account and for one that has invoices.
    # A late event in a month that `close` has billed does not.
    installation.publish(
        sent
        for account in ("later", "acme")
        for sent in (
            configured("2026-03-01", account=account),
            event("device.enrolled", "2026-03-31", "e", account=account),
        )
    )
    installation.publish([event("device.enrolled", "2026-03-31", "e", account="old")])
    clocked.move("2026-06-02")
    eventually(
        lambda: installation.sql("invoicing", "SELECT count(*) = 2 FROM accounts WHERE held IS NOT NULL")[0][
            0
        ]
    )
    assert eventually(lambda: clocked.totals()[3:]) == [("old", "2026-05", "93.00")]
    held = installation.json("status")["held"]
    assert (held["later"][-9:], held["acme"][-9:]) == (" 2026-03`", " 2026-05`")
    installation.close("2026-05")
    assert clocked.totals()[4:] == [
        ("acme", "2026-05", "93.00"),
        *(("later", f"2026-0{month}", total) for month, total in ((3, "1.00"), (4, "30.00"), (5, "31.00"))),
    ]


def test_a_limit_of_days_and_a_renewal_happen_when_their_time_comes(clocked):
    credit = event("credits.added", "2026-04-01", plan="lite", quantity=1)
    planned, sim = (
        event("plan.activated", "2026-04-21", "d", plan="lite"),
        event("sim.provisioned", "2026-04-15", "s", rate_plan="trial"),
    )
    clocked.installation.publish([*APRIL, credit, planned, sim])
    clocked.catch_up()
    assert clocked.notices() == []
    clocked.move("2026-04-25")
    assert eventually(clocked.notices) == [("2026-04-25T00:00:00Z", "sim_activated", "s")]
    clocked.move("2026-05-01")
    assert eventually(lambda: clocked.notices()[1:]) == [("2026-05-01T00:00:00Z", "device_deactivated", "d")]

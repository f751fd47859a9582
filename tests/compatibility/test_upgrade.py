"""A rolling upgrade from the released version, under which one account was billed wrongly."""

import subprocess
import time

from tests.faults import checks
from tests.guarantees.small import APRIL, MAY, MB, device, prices, settings, sim, traffic
from tests.support import released
from tests.support.events import bands, event
from tests.support.forked import COMMAND
from tests.support.installation import Installation, eventually

RELEASED_SERVICES = ("devices", "plans", "sims", "users", "rating", "invoicing")


def fleet():
    """The first band is free. The released version therefore sold every credit for nothing."""
    catalog = prices("acme")
    catalog["data"]["plans"]["skus"][0]["price"] = bands("graduated", ("1", "0"), (None, "30"))
    plans = [event("plan.activated", f"{APRIL}-01T08:00", name, plan="lite") for name in ("a", "b")]
    return [catalog, settings("acme", payment="prepay_auto"), device("acme"), sim("acme"), *plans]


def notice_ids(installation):
    return {message["id"] for message in installation.messages("notices")}


def test_after_an_upgrade_corrections_come_as_late_lines_and_nothing_else_changes(
    servers, namespace, tmp_path
):
    with Installation(servers.env, namespace, tmp_path) as installation:
        old_code = released.environment(released.unpack(tmp_path / "released"))
        old = installation.start(*RELEASED_SERVICES, env=old_code)
        abroad, queued = traffic("acme", country="US"), traffic("acme", 2 * MB, f"{MAY}-02")
        events = [*fleet(), abroad]
        installation.publish(events)
        subprocess.run([*COMMAND, "close", APRIL], env=installation.env | old_code, check=True, timeout=120)
        causes = checks.causes_of_notices(events)
        eventually(lambda: checks.standing_notices(installation.messages("notices")) == causes)
        raised = notice_ids(installation)
        assert any(message["data"]["quantity"] == 2 for message in installation.messages("notices"))
        installation.sql("sims", "UPDATE accounts SET retry_at = 'infinity'")
        installation.publish([queued])
        eventually(lambda: installation.sql("sims", "SELECT FROM work WHERE payload IS NOT NULL"))

        new = [installation.start(wait=False), installation.start(*RELEASED_SERVICES)]
        eventually(lambda: installation.sql("devices", "SELECT to_regclass('rules_version')")[0][0])
        installation.sql("devices", "INSERT INTO work (mark, since, account) VALUES (0, 0, 'nobody')")
        eventually(lambda: "upgraded by a newer fleetbill" in old.log.read_text())
        old.terminate()
        installation.sql("devices", "DELETE FROM work WHERE account = 'nobody'")
        installation.publish([abroad])
        assert installation.close(MAY).held == {}

        april, may = installation.invoices
        assert not any(line.item == "plan_purchase" for line in april.lines)
        late = {(line.item, line.period): line.amount for line in may.lines if line.late}
        assert late == {("plan_purchase", APRIL): "60.00", ("plan_purchase", MAY): "60.00"}
        assert not any(checks.sums_as_simulated([april, may], [*events, queued], MAY))
        sums = installation.sql(
            "invoicing", "SELECT sum(amount)::text FROM revenue GROUP BY month ORDER BY month"
        )
        assert [row[0] for row in sums] == [april.subtotal, may.subtotal]
        assert installation.json("dead-letters", "list") == []
        report = installation.json("verify")
        assert report["differences"] == report["unchecked"] == []
        unsent = "SELECT FROM notices WHERE (causes > 0) <> (generation = 1) AND at < $1"
        assert installation.sql("plans", unsent, time.time_ns()) == []
        assert notice_ids(installation) == raised
        logs = "".join(process.log.read_text() for process in new)
        assert logs.count("rebuilding for new rules") == len(RELEASED_SERVICES)

"""The monthly routine against a running installation, whose first month the released version imported."""

import json
import subprocess
import sys

from tests.imports.billed import EXAMPLES
from tests.imports.test_record_kinds import streamed
from tests.imports.test_workbooks import xls
from tests.support import released
from tests.support.billing import line_sums

SHORT, ICCID = "890010000000000010", "8900100000000000101"
RADACCT = (
    "acctsessionid,username,acctstarttime,Acct-Input-Octets,Acct-Output-Octets\nb,{},2026-04-20 06:00,0,{}"
)
MB = 1024**2


def files(saved, month):
    """What each kind's export holds in April and in May, with its options."""
    devices = [
        ["Serial", "Enrolled"],
        [(7, "000", ""), "2026-04-01"],
        *([["d2", "2026-04-01"]] if month == 4 else []),
    ]
    sim = {"iccid": SHORT, "iccid_with_luhn": ICCID, "plan": "iot-10", "activated": "2026-04-01"}
    records = [streamed(1, "Data", 8, 0), streamed(2, "SMS", 1, 0)]
    return [
        ("devices", saved(xls({"Fleet": devices}, []))),
        ("sims", saved(json.dumps([sim]))),
        (
            "users",
            saved(
                f"email,type,last login\na@example.com,{'standard' if month == 4 else 'PREMIUM'},2026-04-10"
            ),
        ),
        ("traffic", saved(json.dumps(records).replace("s1", SHORT)), "--unit", "MB"),
        ("traffic", saved(f"sim,date,country,mb\n{SHORT},2026-04-30,DE,{3 if month == 4 else 9}")),
        ("traffic", saved(RADACCT.format(SHORT, MB if month == 4 else 13 * MB))),
    ]


def test_next_months_exports_bill_only_what_changed_whether_or_not_the_services_have_caught_up(
    unstarted, saved, tmp_path
):
    installation = unstarted
    old_env = installation.env | released.environment(released.unpack(tmp_path / "released"))
    installation.command("publish", EXAMPLES / "catalog.toml", EXAMPLES / "account.jsonl")
    for arguments in files(saved, 4):
        command = [sys.executable, "-m", "fleetbill_cli", "import", *arguments, "--account", "acme"]
        subprocess.run(command, env=old_env, check=True, capture_output=True)
    may = ("--account", "acme", "--as-of", "2026-05-10", "--complete")
    devices, sims, users, with_sms, daily, sessions = files(saved, 5)

    # No service has a store yet, so this is compared with the topics.
    assert installation.json("import", *daily, *may[:2])["replaced"] == 1
    services = installation.start("devices", "plans", "sims", "users", "consumption", "rating", "invoicing")
    installation.catch_up()
    assert installation.json("import", *devices, *may)["ended"] == 1
    assert installation.json("import", *sims, *may)["events"] == 0
    assert installation.json("import", *users, *may)["events_by_type"] == {"fleetbill.user.updated": 1}
    installation.json("import", *with_sms, *may[:2], "--sms-metric", "SMS")
    installation.json("import", *sessions, *may[:2])
    installation.close("2026-05")

    billed = {key[1:3] + key[4:5]: float(amount) for key, amount in line_sums(installation.invoices).items()}
    assert billed == {
        ("device_days", "basic", "2026-04"): 6,
        ("device_days", "basic", "2026-05"): 4.1,
        ("sim_proration", "iot-10", "2026-04"): 2,
        ("sim_access", "iot-10", "2026-05"): 2,
        ("sim_access", "iot-10", "2026-06"): 2,
        ("sim_overage", "iot-10", "2026-04"): (8 + 9 + 13 - 10) / 2,
        ("consumption", "sms", "2026-04"): 0.05,
        ("user", "standard", "2026-04"): 12,
        ("user", "premium", "2026-05"): 20,
    }
    assert installation.messages("dead-letters") == []

    assert installation.json("pack", "--after-months", "0")["services"]["sims"]["packed"]
    assert installation.json("import", *daily, *may[:2])["events"] == 0

    # With the services stopped, what they have yet to read is known from the topic.
    services.terminate()
    services.wait(20)
    grown = "traffic", saved(RADACCT.format(SHORT, 20 * MB)), *may[:2]
    assert [installation.json("import", *grown)["replaced"] for _ in range(2)] == [1, 0]

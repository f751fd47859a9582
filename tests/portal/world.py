"""The accounts that the portal's tests look at: the demo's, and a few with problems."""

import secrets
import time

from fleetbill_cli.demo_fleet import demo_events
from fleetbill_core.calendar import DAY, date_of, month_of, month_text
from tests.support.events import event
from tests.support.installation import Installation

RUNNING = month_of(time.time_ns())
FIRST, SECOND, THIS_MONTH = (month_text(RUNNING + step) for step in (-2, -1, 0))

SCRIPT = "<script>alert(1)</script>"
ODD = "odd/../?#%2F é"  # an account
ODD_SUBJECTS = (SCRIPT, "=1+1", "a/b", "..", '"><img src=x>', "invite")


def installed(servers, tmp_path_factory):
    return Installation(servers.env, f"t{secrets.token_hex(6)}", tmp_path_factory.mktemp("portal"))


def odd_account():
    """Every name in it is one that could be taken for markup, a formula or a path."""

    def at(kind, day, subject=None, /, **data):
        return event(kind, f"{FIRST}-{day:02}T09:00", subject, account=ODD, **data)

    yield at("account.configured", 1, name=SCRIPT, payment="prepay")
    yield at("credits.added", 1, plan="lite", quantity=20, amount="80")
    yield at("account.adjusted", 2, "=1+1", amount="-5", description=f"=cmd|{SCRIPT}")
    for name in ODD_SUBJECTS:
        yield at("device.enrolled", 2, name)
        yield at("plan.activated", 3, name, plan="lite")
        yield at(
            "sim.activated", 4, name, rate_plan="iot-50", report_group="=1+1", identifiers={SCRIPT: SCRIPT}
        )
        yield at("sim.traffic", 5, name, bytes=60 * 2**20)
        yield at("user.logged_in", 6, name, email=f"{name}@example.com")
    yield at("sim.unsuspended", 7, SCRIPT)
    yield at("sim.traffic", 7, "never-provisioned", bytes=4096)
    yield at("licences.paid", 8, "no-such-order")


def populate(installation):
    """Closes two months, the second with late lines; then sends what is too late for both."""
    on_time, late = demo_events(date_of(time.time_ns() // DAY))
    installation.publish(
        [*on_time, *odd_account(), event("account.configured", f"{FIRST}-01", account="empty")]
    )
    installation.close(FIRST)
    installation.publish(late)
    installation.close(SECOND)
    installation.publish(
        [
            event("device.removed", f"{FIRST}-20T12:00", "lorry-02", account="kestrel"),
            event("device.enrolled", f"{SECOND}-02", "stray", account="unconfigured"),
        ]
    )
    installation.produce([{"topic": "devices", "value": f"=1+1 {SCRIPT}".encode()}])
    installation.catch_up()

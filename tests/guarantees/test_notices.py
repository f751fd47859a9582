"""What is published on `notices` when causes change."""

import time

from fleetbill_core.calendar import month_of, parse_month
from tests.guarantees.small import APRIL, MAY, prices, settings
from tests.support.events import configured, event, void
from tests.support.installation import eventually


def notices(installation, account):
    """Once all that is due has been published: the type and data of each message, in order."""
    installation.catch_up()
    due = "SELECT FROM notices n JOIN accounts USING (account) WHERE (causes > 0) <> (generation % 2 = 1)"
    due += " AND held_since IS NULL AND at < $1 UNION ALL SELECT FROM outbox"
    eventually(lambda: not installation.sql("plans", due, time.time_ns()))
    messages = {message["id"]: message for message in installation.messages("notices")}.values()
    return [
        message["data"] | {"type": message["type"]} for message in messages if message["subject"] == account
    ]


def activated(account, subject, day):
    return event("plan.activated", day, subject, account=account, plan="lite")


def test_one_late_event_sends_one_notice_and_a_hold_withdraws_none(running):
    account = "renewing"
    running.publish(
        [prices(account), settings(account, payment="prepay_auto"), activated(account, "a", f"{APRIL}-05")]
    )
    before = notices(running, account)
    assert len(before) == month_of(time.time_ns()) - parse_month(APRIL) + 1
    running.publish([late := activated(account, "b", f"{APRIL}-06")])
    [new] = notices(running, account)[len(before) :]
    assert (new["type"], new["subject"]) == ("fleetbill.notice.raised", "b")

    running.publish([mistake := configured(f"{APRIL}-01", account=account, catalog="missing"), void(late)])
    assert notices(running, account) == [*before, new]
    running.publish([void(mistake)])
    [withdrawal] = notices(running, account)[len(before) + 1 :]
    assert (withdrawal["type"], withdrawal["notice"]) == ("fleetbill.notice.withdrawn", new["notice"])


def test_a_superseded_notice_says_so_and_is_raised_again_if_it_no_longer_is(running):
    account = "history"
    again = activated(account, "a", f"{MAY}-10")
    credits = event("credits.added", f"{MAY}-09", account=account, plan="lite", quantity=10**6)
    running.publish([prices(account), settings(account, payment="prepay"), credits])
    running.publish([again, activated(account, "a", f"{APRIL}-05")])
    [notice] = notices(running, account)
    assert (notice["kind"], notice["superseded"]) == ("device_deactivated", True)
    running.publish([void(again)])
    [revived] = eventually(lambda: notices(running, account)[1:])
    assert revived == notice | {"superseded": False, "generation": 3}

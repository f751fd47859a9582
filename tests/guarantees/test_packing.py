"""Packed months bill, explain, verify and restore as they did before."""

import asyncio
import random
from fractions import Fraction
from operator import itemgetter

from fleetbill_contracts.views.events import EventSearch
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.event_lists import subject_events
from tests.faults import checks
from tests.faults.backups import back_up, restore
from tests.guarantees.small import APRIL, JUNE, MAY, MB, opened, record, sim, totals
from tests.support.events import event, void
from tests.support.installation import eventually

ACCOUNT = "acme"
SIMS, RECORDS, CALLS = 20, 4500, 300
CHANCE = random.Random(1)


def used(kind, subject, **data):
    day, second = CHANCE.randrange(2, 30), CHANCE.randrange(86_400)
    time = f"{APRIL}-{day:02}T{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}Z"
    return event(kind, time, subject, id=f"{CHANCE.getrandbits(128):032x}", **data)


def traffic(number, size=None):
    return used("sim.traffic", f"sim-{number % SIMS}", bytes=size or CHANCE.randrange(500_000))


def changed(original, **data):
    return original | {"data": original["data"] | data}


def unpacked(installation, service):
    return installation.sql(service, "SELECT count(*) FROM events WHERE shelf > 0")[0][0]


def explained(installation):
    lines = installation.json("explain", installation.invoices[0].number)["lines"]
    assert all(why["parts"] and Fraction(why["untraced"]) == 0 for why in lines)
    return [[(part["label"], part["quantity"], part["amount"]) for part in why["parts"]] for why in lines]


async def listed_ids(installation, subject):
    """As the portal pages through a SIM's traffic."""
    ids, question = [], EventSearch(types=["sim.traffic"], limit=100)
    async with Store(installation.settings, "sims") as store, store.transaction() as connection:
        while True:
            page = await subject_events(Reading(None, connection, ACCOUNT, subject, 0), question)
            ids += [event.id for event in page.items]
            if not page.next:
                return ids
            question = question.model_copy(update={"after": page.next})


def test_late_events_repeats_voids_rebuilds_and_restores_work_on_packed_months(idle):
    setup = opened(ACCOUNT, consumption={"metrics": [{"name": "sms", "price": "1"}]})
    setup += [sim(ACCOUNT, f"sim-{number}") for number in range(SIMS)]
    records = [traffic(number) for number in range(RECORDS)]
    calls = [used("consumption.recorded", f"phone-{number % 7}", metric="sms") for number in range(CALLS)]
    idle.start(env={"FLEETBILL_PACK_AFTER_MONTHS": "off"})
    idle.publish([*setup, *records, *calls])
    assert "Packing is off" in idle.command("pack", status=1).stderr
    assert idle.json("pack", "--after-months", 1)["through"] is None
    idle.close(APRIL)
    before_packing, as_issued = back_up(idle, "sims"), explained(idle)

    packed = idle.json("pack", "--after-months", 1)["services"]
    assert {name: counts["in_packs"] for name, counts in packed.items()} == {
        "sims": RECORDS,
        "consumption": CALLS,
    }
    assert unpacked(idle, "sims") == unpacked(idle, "consumption") == 0
    packed_backup = back_up(idle, "sims")

    beaten, winner = records[3], changed(records[3], bytes=700 * MB)
    later = [
        traffic(0, 100 * MB),
        void(records[0]),
        void(calls[0]),
        event("sim.suspended", f"{APRIL}-15", "sim-1"),  # Its packed traffic after that day is free.
    ]
    idle.publish([*later, *records[:200], *calls[:10], changed(records[2], bytes=900 * MB)])
    idle.catch_up()
    assert explained(idle) == as_issued
    idle.produce([record(winner, timestamp_ms=1_777_000_000_000)])
    idle.close(MAY)
    events = [event for event in (*setup, *records, *calls, *later, winner) if event is not beaten]
    assert checks.books_right(idle, events, MAY) == []
    letters = idle.json("dead-letters", "list")
    assert sorted(letter["reason"].split("'")[1] for letter in letters) == sorted(
        [records[2]["id"], beaten["id"]]
    )
    assert idle.json("verify")["differences"] == []

    sent = [record["id"] for record in sorted(records[5::SIMS], key=itemgetter("time", "id"), reverse=True)]
    assert asyncio.run(listed_ids(idle, "sim-5")) == sent

    for service in ("sims", "consumption"):
        idle.command("rebuild", service)
    restore(idle, "sims", packed_backup)
    idle.catch_up()
    idle.start("sims", env={"FLEETBILL_PACK_AFTER_MONTHS": "1"})
    eventually(lambda: unpacked(idle, "sims") == 1)  # the voided record
    restore(idle, "sims", before_packing)
    assert idle.close(JUNE).held == {}
    assert JUNE not in totals(idle, ACCOUNT)
    assert idle.json("verify")["differences"] == []

    # The one guarantee that gives: an id that is used again for another subject counts as a new event.
    reused = changed(calls[20], quantity=50) | {"subject": "another-phone"}
    idle.publish([reused])
    idle.catch_up()
    assert idle.json("verify", status=1)["differences"]
    idle.publish([void(reused)])
    idle.command("rebuild", "consumption")
    assert idle.json("verify")["differences"] == []

import asyncio
import time

import asyncpg
from aiokafka import AIOKafkaProducer

from fleetbill_core.calendar import SECOND, month_of, start_of
from fleetbill_runtime.observability.health import Stalls
from fleetbill_runtime.observability.single_flight import SingleFlight
from tests.operations.probing import get, logged, metric
from tests.support.events import event
from tests.support.installation import eventually

IMPATIENT = {"FLEETBILL_STALL_LIMIT": "4s"}


def stays_healthy(url):
    """Asks for longer than the stall limit."""
    for _ in range(12):
        answer = get(url, "/healthz")
        assert answer.status_code == 200, answer.text
        time.sleep(0.5)


def test_a_mark_stalls_once_it_has_stood_for_the_limit():
    stalls = Stalls()
    seen = [stalls.see({"stands": 5, "moves": now}, now, 60) for now in range(100, 170, 10)]
    assert seen == [[]] * 6 + [["stands"]]


def test_a_mark_that_was_left_out_starts_afresh():
    stalls = Stalls()
    looks = [(0, {"a": 1}), (25, {"a": 1}), (50, {"a": 1}), (55, {}), (60, {"a": 1}), (85, {"a": 1})]
    assert not any(stalls.see(marks, now, 60) for now, marks in looks)


def test_one_long_gap_between_two_looks_is_no_stall():
    stalls = Stalls()
    assert [stalls.see({"a": 1}, now, 60) for now in (0, 3600, 3630)] == [[], [], ["a"]]


async def test_requests_that_come_together_share_one_answer():
    release, asked = asyncio.Event(), []

    async def work():
        asked.append(True)
        await release.wait()
        return 7

    shared = SingleFlight(work)
    assert await shared.get(0) is None
    waiting = asyncio.gather(*(shared.get(60) for _ in range(20)))
    release.set()
    assert await waiting == [7] * 20
    assert len(asked) == 1


def test_a_consumer_that_has_lag_and_does_not_move_is_unhealthy_until_it_moves(unstarted):
    process = unstarted.start("devices", env=IMPATIENT)
    unstarted.publish([event("device.enrolled", "2026-04-03", "laptop-1")])
    eventually(lambda: metric(process.url, "fleetbill_events_total", topic="devices", outcome="stored") == 1)
    with asyncio.Runner() as runner:
        holder = runner.run(asyncpg.connect(unstarted.settings.postgres))
        runner.run(holder.execute(f'BEGIN; SELECT FROM "{unstarted.namespace}_devices".positions FOR UPDATE'))
        unstarted.publish([event("device.enrolled", "2026-04-03", "laptop-2")])

        eventually(lambda: "has lag" in get(process.url, "/healthz").text)
        assert get(process.url, "/healthz").status_code == 503
        assert metric(process.url, "fleetbill_healthy") == 0
        assert metric(process.url, "fleetbill_lag_records", topic="devices") == 1
        assert get(process.url, "/readyz").status_code == 200
        assert "no progress" in logged(process, "unhealthy")["reason"]
        runner.run(holder.close())
    eventually(lambda: get(process.url, "/healthz").status_code == 200)
    assert metric(process.url, "fleetbill_lag_records", topic="devices") == 0


def test_an_open_transaction_upstream_and_a_close_that_waits_are_no_stall(unstarted):
    url = unstarted.start("invoicing", env=IMPATIENT | {"FLEETBILL_CLOSE_GRACE": "1h"}).url
    eventually(lambda: metric(url, "fleetbill_close_overdue_seconds") == 0)
    # Made two months ago, it now asks for a close that no meter answers.
    eventually(
        lambda: unstarted.sql("invoicing", "UPDATE installation SET month = month - 2 RETURNING month")
    )
    eventually(lambda: metric(url, "fleetbill_close_waiting_seconds"))
    due_s = start_of(month_of(time.time_ns()) - 1) // SECOND + 3600
    assert (
        0 <= time.time() - due_s - eventually(lambda: metric(url, "fleetbill_close_overdue_seconds")) < 1800
    )

    async def begin():
        producer = AIOKafkaProducer(
            bootstrap_servers=unstarted.settings.kafka, transactional_id=unstarted.namespace
        )
        await producer.start()
        await producer.begin_transaction()
        await producer.send_and_wait(unstarted.settings.topic("accounts"), b"{}")
        return producer

    with asyncio.Runner() as runner:
        producer = runner.run(begin())
        try:
            stays_healthy(url)
            assert unstarted.json("status", status=1)["services"]["invoicing"]["lag"] == 1
        finally:
            runner.run(producer.abort_transaction())
            runner.run(producer.stop())

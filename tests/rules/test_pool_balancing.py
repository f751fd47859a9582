"""Devices folded one at a time against a record of the pool must give what a replay of the whole account gives."""

import random
from collections import Counter

import pytest

from fleetbill_contracts.events import Event, parse_event
from fleetbill_core.calendar import parse_month, start_of
from fleetbill_core.tally import Tally
from fleetbill_metering.event_set import EventSet, configs_of_all
from fleetbill_metering.meter import by_subject
from fleetbill_plans.domain.demand import fold_with_requests
from fleetbill_plans.domain.meter import METER
from fleetbill_plans.domain.pool import PoolRecord
from fleetbill_plans.domain.rules import Replay
from fleetbill_plans.domain.turns import BACK, FRONT, event_turn, month_of_queue
from fleetbill_plans.store.balancing import PoolState, balance
from fleetbill_simulation.pipeline import measure
from tests.support.events import configured, event
from tests.support.plan_events import credits, off, on
from tests.support.pool_fleets import CATALOG, pool_account

APRIL, JULY = parse_month("2026-04"), parse_month("2026-07")


class Account:
    """Does in memory what the service does with its store. `work` counts the folds and the requests that were read."""

    def __init__(self, horizon):
        self.events, self.horizon, self.state = EventSet(), horizon, PoolState(horizon)
        self.folds, self.requests, self.histories, self.fingerprint, self.work = {}, {}, {}, None, 0

    async def publish(self, events):
        for published in events:
            self.events.add(parse_event(published))
        standing = self.events.standing()
        self.config, self.device_events = configs_of_all(standing)["acme"], standing.get("devices", {})
        before, self.histories = self.histories, by_subject(self.device_events.get("acme", []))
        fingerprint, self.fingerprint = self.fingerprint, METER.fingerprint(self.config)
        changed = [
            device
            for device in {*before, *self.histories}
            if fingerprint != self.fingerprint or before.get(device) != self.histories.get(device)
        ]
        while True:
            self._fold(changed)
            result = await balance(self.state, self.config, self.horizon, self)
            self.pool_tally, changed = result.renewals_with_credit, list(result.outdated)
            if not changed:
                return

    def _fold(self, devices):
        record = self.state.record()
        for device in devices:
            self.state.change_requests(self.requests.get(device, []), -1)
            history = self.histories.get(device, [])
            folded, requests = fold_with_requests(history, self.config, record, self.state.horizon)
            self.folds[device], self.requests[device] = folded, requests
            self.state.change_requests(requests, 1)
        self.work += len(devices)

    def _range(self, plan, queue, low, high):
        return sorted(
            (request.key, request.last_month, device)
            for device, requests in self.requests.items()
            for request in requests
            if request.plan == plan and request.is_in(queue) and low <= request.key < high
        )

    async def count(self, plan, queue, low, high):
        self.work += (number := len(self._range(plan, queue, low, high)))
        return number

    async def key_after(self, plan, queue, low, skip):
        self.work += skip + 1
        return self._range(plan, queue, low, BACK)[skip][0]

    async def key_before(self, plan, queue, high, skip):
        self.work += skip + 1
        return self._range(plan, queue, FRONT, high)[-1 - skip][0]

    async def devices(self, plan, queue, low, high, *, last_only):
        rows = self._range(plan, queue, low, high)
        return [device for _, last, device in rows if not last_only or last == month_of_queue(queue)]

    def check(self):
        whole, tally = measure(METER, self.device_events, self.config, self.horizon), Tally(self.pool_tally)
        for folded in self.folds.values():
            tally.merge(folded.tally.items())
        for month in range(APRIL - 4, self.horizon + 1):
            assert tally.in_month(month) == whole.tally.in_month(month)
        causes = [cause for statement in whole.statements for cause in statement.usage.causes]
        causes += [cause for folded in self.folds.values() for cause in folded.causes]
        assert self._due(causes) == self._due(whole.causes)
        ignored = [entry for folded in self.folds.values() for entry in folded.ignored]
        decided = start_of(self.horizon + 1)
        assert {entry for entry in ignored if entry.time < decided} == {
            entry for entry in whole.ignored if entry.time < decided
        }

    def _due(self, causes):
        """What has happened by the end of the horizon's month."""
        now = start_of(self.horizon + 1)
        return Counter(
            cause._replace(superseded=None) if (cause.superseded or 0) >= now else cause
            for cause in causes
            if cause.at < now
        )


@pytest.mark.parametrize("seed", range(40))
async def test_after_every_event_and_every_new_month_the_folds_equal_a_whole_replay(seed):
    chance = random.Random(seed)
    settings, events = pool_account(chance)
    account = Account(APRIL - 2)
    await account.publish([CATALOG, settings, credits("03-09", 2)])
    while events:
        account.horizon += chance.random() < 0.3
        await account.publish([events.pop() for _ in range(min(chance.randint(1, 4), len(events)))])
        account.check()


@pytest.mark.parametrize("seed", range(15))
def test_one_device_replayed_against_the_lots_of_a_whole_replay_has_its_share_of_it(seed):
    settings, events = pool_account(random.Random(seed))
    standing = EventSet(map(parse_event, [CATALOG, settings, *events])).standing()
    config, history = configs_of_all(standing)["acme"], sorted(standing["devices"]["acme"], key=Event.order)
    whole, parts = Replay(config), Tally()
    whole.play(history)
    tally = whole.finish(JULY).tally
    tally.merge(whole.renewals_with_credit.items())
    for of_device in by_subject(history).values():
        alone = Replay(config, PoolRecord(whole.pool.lots))
        alone.play(of_device)
        parts.merge([*alone.finish(JULY).tally.items(), *alone.renewals_with_credit.items()])
    assert all(parts.in_month(month) == tally.in_month(month) for month in range(APRIL - 3, JULY + 1))


@pytest.mark.parametrize("payment", ["prepay", "prepay_auto", "postpay"])
@pytest.mark.parametrize("months_of_credit", [1.5, 12])
async def test_a_plan_event_costs_the_same_however_many_devices_share_the_pool(payment, months_of_credit):
    async def work(devices):
        account, lot = Account(APRIL), credits("04-01", int(devices * months_of_credit), amount="7")
        fleet = [on("04-02", f"d{number:03}") for number in range(devices)]
        await account.publish([CATALOG, configured(payment=payment), lot, *fleet, off("09-09", "d001")])
        account.work = 0
        for published in (on("04-20", "new"), off("04-19", "d000"), credits("04-21", 3), on("04-03", "late")):
            await account.publish([published])
        account.check()
        return account.work

    assert await work(300) == await work(30) < 40


@pytest.mark.parametrize(("payment", "quantity"), [("prepay", 9999), ("prepay_auto", 1), ("postpay", 9999)])
async def test_a_new_month_folds_no_device_that_keeps_its_plan(payment, quantity):
    account = Account(APRIL)
    fleet = [on("04-02", f"d{number}") for number in range(50)]
    await account.publish([CATALOG, configured(payment=payment), credits("04-01", quantity), *fleet])
    account.work, account.horizon = 0, APRIL + 1
    await account.publish([])
    account.check()
    assert account.work == 0


def test_turns_sort_as_events_do():
    chance, texts = random.Random(1), ["", "a", "a b", "ab", "é", "9", "10", "\x01"]
    events = [
        parse_event(
            event(
                chance.choice(["credits.added", "plan.activated", "plan.changed"]),
                chance.choice(["2026-04-30T23:59", "2026-05-01"]),
                "d1",
                plan="lite",
                quantity=1,
                sequence=chance.choice(texts),
                source=chance.choice(texts[1:]),
                id=chance.choice(texts[1:]),
            )
        )
        for _ in range(500)
    ]
    assert sorted(events, key=event_turn) == sorted(events, key=Event.order)

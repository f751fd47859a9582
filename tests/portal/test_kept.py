"""Slow answers, as a page gets them when there are many accounts."""

import asyncio
from types import SimpleNamespace
from uuid import uuid4

import pytest

from fleetbill_core.errors import RefusedError
from fleetbill_portal import kept
from fleetbill_portal.kept import MANY_ACCOUNTS, Keeper


class Work:
    """Counts its runs. Each takes a second by the keeper's clock, and ends when the test lets it."""

    def __init__(self):
        self.runs, self.now, self.may_end, self.refusal = 0, 0, asyncio.Event(), None
        self.replica = SimpleNamespace(id=uuid4(), clock=lambda: 0)

    async def __call__(self):
        self.runs += 1
        await self.may_end.wait()
        self.now += 1
        if self.refusal:
            raise RefusedError(self.refusal)
        return self.runs

    async def ask(self, edition="1", accounts=MANY_ACCOUNTS):
        answer = await Keeper(self.replica, accounts, edition).get("sum", self)
        return answer.value or answer.reason, answer.outdated

    async def finish(self):
        self.may_end.set()
        await asyncio.sleep(0)
        self.may_end.clear()


@pytest.fixture
async def work(monkeypatch):
    work = Work()
    monkeypatch.setattr(kept, "monotonic", lambda: work.now)
    monkeypatch.setattr(kept, "_WAIT_FOR_MANY_S", 0)
    yield work
    kept.forget(work.replica)


async def test_a_page_does_not_wait_and_all_who_ask_share_one_run(work):
    assert [await work.ask(), await work.ask()] == [(None, True)] * 2
    await work.finish()
    assert (await work.ask(), work.runs) == ((1, False), 1)


@pytest.mark.parametrize(
    ("later_s", "edition", "outdated"), [(11, "1", False), (3600, "1", True), (0, "2", True)]
)
async def test_the_last_answer_is_shown_while_the_next_is_worked_out(work, later_s, edition, outdated):
    await work.ask()
    await work.finish()
    work.now += later_s
    assert await work.ask(edition) == (1, outdated)
    await work.finish()
    assert await work.ask(edition) == (2, False)


async def test_with_few_accounts_every_answer_is_new_and_a_failure_is_its_reason(work):
    work.may_end.set()
    assert [await work.ask(accounts=3), await work.ask(accounts=3)] == [(1, False), (2, False)]
    work.refusal = "It is down."
    assert await work.ask(accounts=3) == ("It is down.", False)

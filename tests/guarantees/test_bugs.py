"""A bug that raises on one account holds that account alone."""

import asyncio

import pytest

from fleetbill_runtime.kafka.clients import MAX_MESSAGE_BYTES
from fleetbill_runtime.postgres.store import Store
from tests.faults import checks, launcher
from tests.guarantees import buggy
from tests.guarantees.small import APRIL, MAY, device, opened, prices, settings, totals
from tests.support.events import event
from tests.support.installation import eventually


@pytest.fixture(scope="module")
def running(idle):
    """Two replicas of the services that hold accounts."""
    env = {"BUGS": str(idle.folder), "PYTHONPATH": launcher.PYTHONPATH}
    idle.start("devices", "invoicing", command=buggy.COMMAND, env=env, wait=False)
    idle.start(command=buggy.COMMAND, env=env)
    return idle


def test_after_a_rule_is_fixed_rebuild_sends_the_difference_as_late_lines(running):
    account, bug = "miscounting", running.folder / "miscounting"
    bug.touch()
    running.publish([*opened(account), device(account)])
    running.close(APRIL)
    assert totals(running, account) == {}
    bug.unlink()
    assert "the events give 10" in running.command("verify", "--account", account, status=1).stdout
    assert running.json("rebuild", "devices")["done"]
    running.close(MAY)
    [invoice] = [invoice for invoice in running.invoices if invoice.account == account]
    assert [(line.period, line.amount, line.late) for line in invoice.lines] == [
        (MAY, "31.00", False),
        (APRIL, "10.00", True),
    ]


def test_a_bug_holds_its_account_alone_and_the_next_close_after_the_fix_issues_the_invoice(running):
    failing = {"folding": "the devices meter", "usage": "the devices meter", "rating": "rating"}
    failing |= dict.fromkeys(("loading", "drafting", "writing"), "invoicing")
    bystanders = [f"{letter}-bystander" for letter in "aemsz"]
    for account in (*failing, *bystanders):
        (running.folder / account).touch()
        catalog = prices(account)
        catalog["data"]["devices"]["tiers"][0]["name"] = account if account in failing else "basic"
        running.publish([catalog, settings(account), device(account)])

    held = running.json("close", APRIL, status=1)["held"]
    assert {account: reason.partition(" failed on it")[0] for account, reason in held.items()} == failing
    assert all(f"a bug in {account}" in reason for account, reason in held.items())
    assert running.json("status")["held"].keys() == failing.keys()
    assert [totals(running, account) for account in bystanders] == [{APRIL: "10.00"}] * 5
    assert not any(totals(running, account) for account in failing)

    for account in failing:
        (running.folder / account).unlink()
    assert running.close(APRIL).held.keys() == {"rating"}
    running.command("rebuild", "rating")
    assert running.close(APRIL).held == {}
    assert [totals(running, account) for account in failing] == [{APRIL: "10.00"}] * 6
    assert not any(checks.numbered_without_gaps(running.invoices))


def test_a_replica_that_froze_in_the_middle_of_a_statement_loses_its_locks(running, account):
    async def freeze():
        async def never():
            running.folder.joinpath("frozen").touch()
            await asyncio.Event().wait()
            yield b""

        async with Store(running.settings, "devices") as store, store.transaction() as connection:
            await connection.execute("SELECT FROM positions FOR UPDATE")
            await connection.copy_to_table("replicas", source=never())

    async def close_meanwhile():
        frozen = asyncio.create_task(freeze())
        await asyncio.to_thread(eventually, running.folder.joinpath("frozen").exists)
        await asyncio.to_thread(running.publish, [*opened(account), device(account)])
        await asyncio.to_thread(running.close, APRIL, timeout=90)
        frozen.cancel()
        await asyncio.gather(frozen, return_exceptions=True)

    running.catch_up()
    asyncio.run(close_meanwhile())
    assert totals(running, account) == {APRIL: "10.00"}
    assert any("frozen replica" in process.log.read_text() for process in running.processes)


def test_a_bug_that_holds_more_accounts_than_a_message_can_name_stops_no_close(running, account):
    struck = [f"family-{number:04}-{'🐞' * 240}" for number in range(900)]
    login = event("user.logged_in", f"{APRIL}-02", "ann", account="family")
    (running.folder / "family").touch()
    running.publish([*opened(account), device(account), *opened("family"), login])
    running.publish(settings(name, catalog="family", environment_of="family") for name in struck)
    held = running.close(APRIL).held
    assert sum(len(name.encode()) + len(reason) for name, reason in held.items()) > MAX_MESSAGE_BYTES
    assert sorted(name for name, reason in held.items() if "a bug in family" in reason) == ["family", *struck]
    assert totals(running, account) == {APRIL: "10.00"}

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import count

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.partitioner import DefaultPartitioner

from tests.faults import checks
from tests.guarantees.small import APRIL, MB, device, opened, prices, settings, sim, totals, traffic
from tests.guarantees.traffic import steadily
from tests.support.events import event
from tests.support.installation import eventually


@pytest.fixture(scope="module")
def running(idle):
    """Rating has a process of its own, so that a test can keep a close waiting half way."""
    idle.rating = idle.start("rating", wait=False)
    idle.start("devices", "plans", "sims", "users", "invoicing")
    return idle


def seals(installation):
    return installation.sql("invoicing", "SELECT count(*) FROM close_seals")[0][0]


def test_a_close_finishes_under_steady_traffic_and_counts_all_that_came_before_it(running, account):
    running.publish([*opened(account), sim(account)])
    with steadily(running, lambda: traffic(account), pause_s=0.005) as sent:
        before = len(sent)
        assert running.close(APRIL).held == {}
        billed = Fraction(totals(running, account)[APRIL])
    assert before <= billed < len(sent)
    running.catch_up()
    [late] = running.json("verify", "--account", account)["late"]
    assert billed + Fraction(late["amount"]) == len(sent)


def test_aborted_records_are_not_billed_and_a_close_waits_for_an_open_transaction(running, account):
    running.publish(opened(account))

    async def produce():
        options = {"bootstrap_servers": running.settings.kafka, "transactional_id": running.namespace}
        async with AIOKafkaProducer(**options) as producer:

            async def begin(subject, *partitions):
                await producer.begin_transaction()
                for partition in partitions:
                    value = json.dumps(device(account, f"{subject}-{partition}")).encode()
                    await producer.send_and_wait(
                        running.settings.topic("devices"), value, partition=partition
                    )

            await begin("committed", 0, 1)
            await producer.commit_transaction()
            await begin("aborted", 0, 1)  # Partition 1 then ends in records that no consumer is given.
            await producer.abort_transaction()
            await begin("open", 0)
            before = await asyncio.to_thread(seals, running)
            closing = asyncio.create_task(asyncio.to_thread(running.close, APRIL))
            # Only sims and users, which do not read that topic, can seal.
            await asyncio.to_thread(eventually, lambda: seals(running) >= before + 2)
            await asyncio.sleep(1)
            assert not closing.done()
            await producer.commit_transaction()
            await closing

    asyncio.run(produce())
    assert totals(running, account) == {APRIL: "30.00"}


def test_a_catalog_that_comes_during_a_close_prices_all_of_an_invoice_or_none_of_it(running, account):
    login = event("user.logged_in", f"{APRIL}-02", "ann", account=account)
    running.publish([*opened(account), device(account), login])
    running.catch_up()
    running.rating.terminate()
    running.rating.wait()
    before = seals(running)
    with ThreadPoolExecutor() as pool:
        closing = pool.submit(running.close, APRIL)
        eventually(lambda: seals(running) == before + 4)
        dearer = prices(account, "2")
        dearer["data"]["users"]["types"][0]["price"] = "20"
        running.publish([dearer])
        running.rating = running.start("rating")
    assert closing.result().held == {}
    assert totals(running, account) == {APRIL: "40.00"}
    assert running.sql("invoicing", "SELECT max(round) FROM close_requests")[0][0] == 2


def test_settings_that_never_stop_changing_hold_their_account_and_not_the_close(running, account):
    running.publish([*opened(account), device(account), *opened("calm"), device("calm")])
    minimums = count()
    with steadily(running, lambda: settings(account, user_minimum=next(minimums)), pause_s=0.005):
        held = running.close(APRIL).held
    assert held.keys() == {account}
    assert "kept changing" in held[account]
    assert totals(running, "calm") == {APRIL: "10.00"}
    assert running.close(APRIL).held == {}
    assert totals(running, account) == {APRIL: "10.00"}


def test_what_is_published_for_an_account_is_on_the_partition_of_its_key(running):
    accounts = [f"keyed-{number}" for number in range(8)]
    running.publish(sent for account in accounts for sent in (*opened(account), device(account)))
    running.close(APRIL)
    for topic in ("usage", "charges", "invoices"):
        placed = {
            (record.key, record.partition)
            for record in running.records(topic)
            if record.key.startswith(b"keyed")
        }
        assert placed == {
            (key, DefaultPartitioner()(key, [0, 1], [0, 1])) for key in map(str.encode, accounts)
        }


def test_an_account_with_5000_report_groups_gets_its_invoice_in_parts(running, account):
    catalog = prices(account)
    catalog["data"]["sims"]["rate_plans"][0]["fees"] = {"provision": "1"}
    sims = [sim(account, f"sim-{number}", report_group=f"group-{number}") for number in range(5000)]
    running.publish([catalog, settings(account), *sims])
    assert running.close(APRIL).held == {}

    assert totals(running, account) == {APRIL: "5000.00"}
    records = running.records("invoices")
    *parts, last = (json.loads(record.value) for record in records if record.key == account.encode())
    assert [(message["type"], message["data"]["part"]) for message in parts] == [
        ("fleetbill.invoice.part", number) for number in range(1, len(parts) + 1)
    ]
    assert (last["type"], last["data"]["parts"]) == ("fleetbill.invoice.issued", len(parts))
    assert len({line["group"] for message in (*parts, last) for line in message["data"]["lines"]}) == 5000
    assert max(len(record.value) for record in records) <= MB // 2
    assert not any(checks.all_on_their_topic(running.invoices, records))

    # A store that has lost the invoice puts it together again from its parts.
    invoices = running.invoices
    running.sql(
        "invoicing",
        "WITH lost AS (DELETE FROM invoices WHERE account = $1) DELETE FROM positions WHERE topic = 'invoices'",
        account,
    )
    running.catch_up()
    assert running.invoices == invoices

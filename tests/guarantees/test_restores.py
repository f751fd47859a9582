import asyncio
import random

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete

from fleetbill_contracts.services import BILLING_SERVICES
from tests.faults import checks
from tests.faults.backups import back_up, restore
from tests.guarantees.small import APRIL, MAY, device, opened, record, totals
from tests.support.events import event
from tests.support.fleets import months_of, random_fleet, setup_of
from tests.support.installation import eventually


def expire(installation, beginnings):
    """Removes the records before these offsets, as retention would."""

    async def delete():
        admin = AIOKafkaAdminClient(bootstrap_servers=installation.settings.kafka)
        await admin.start()
        await admin.delete_records(
            {partition: RecordsToDelete(first) for partition, first in beginnings.items()}
        )
        await admin.close()

    asyncio.run(delete())


def test_after_any_restore_no_invoice_is_issued_twice_and_no_usage_is_lost(installation):
    """Each time, the backup is from before the last month's events and its close."""
    rounds = [
        (["sims"], False),
        (["plans", "rating"], False),
        (["invoicing"], False),
        (BILLING_SERVICES, False),
    ]
    rounds += [(["invoicing", "users"], True), (BILLING_SERVICES, True)]
    months = months_of("2025-10", len(rounds) + 1)
    setup, rest = setup_of(events := random_fleet(11, first=months[0], months=len(months)))
    random.Random(11).shuffle(rest)
    installation.publish(setup)
    for number, (names, stopped) in enumerate(rounds):
        backups = {name: back_up(installation, name) for name in names}
        installation.publish(rest[number :: len(months)])
        installation.close(months[number])
        issued = installation.invoices
        if stopped:
            installation.stop()
        for name in names:
            restore(installation, name, backups[name])
        if stopped:
            installation.start()
        assert installation.close(months[number]).issued == 0
        assert installation.invoices == issued
    installation.publish(rest[len(rounds) :: len(months)])
    assert installation.close(months[-1]).held == {}
    assert checks.books_right(installation, events, months[-1]) == []
    causes = checks.causes_of_notices(events)
    eventually(lambda: checks.standing_notices(installation.messages("notices")) == causes)
    assert installation.json("verify")["unchecked"] == []


def test_a_restored_meter_withdraws_a_notice_that_it_raised_after_its_backup(running, account):
    def standing():
        return {
            notice[3]
            for notice in checks.standing_notices(running.messages("notices"))
            if notice[0] == account
        }

    running.publish(
        [*opened(account), event("account.configured", f"{APRIL}-01", account=account, payment="prepay")]
    )
    backup = back_up(running, "plans")
    running.publish([event("plan.activated", f"{APRIL}-21", "laptop", account=account, plan="lite")])
    eventually(lambda: standing() == {"device_deactivated"})
    restore(running, "plans", backup)
    running.publish([event("credits.added", f"{APRIL}-02", account=account, plan="lite", quantity=10**6)])
    eventually(lambda: not standing())


def test_usage_and_charges_that_retention_has_removed_are_sent_again_after_a_restore(running, account):
    running.publish(opened(account))
    running.catch_up()
    backups = {service: back_up(running, service) for service in ("rating", "invoicing")}
    running.publish([device(account)])
    running.catch_up()
    records = running.records("usage") + running.records("charges")
    expire(running, {TopicPartition(record.topic, record.partition): record.offset + 1 for record in records})
    for service, backup in backups.items():
        restore(running, service, backup)
    assert running.close(APRIL).held == {}
    assert totals(running, account) == {APRIL: "10.00"}


def test_a_store_that_needs_what_retention_has_removed_stops_and_says_so(running, account):
    running.publish([*opened(account), device(account, "kept")])
    running.close(APRIL)
    backup = back_up(running, "devices")
    [lost] = running.produce([record(device(account, "lost"), partition=0)])
    running.catch_up()

    expire(running, {TopicPartition(lost.topic, 0): lost.offset + 1})
    running.catch_up()  # What every store has read may go.
    restore(running, "devices", backup)
    [process] = running.processes
    assert process.wait(30) == 1
    said = " ".join(process.log.read_text().split())
    assert f"devices needs {lost.topic} partition 0" in said
    assert "retention has removed" in said
    assert "Traceback" not in said

    running.start(env={"FLEETBILL_SKIP_LOST_RECORDS": "true"})
    running.publish([device(account, "new", f"{MAY}-31")])
    running.command("rebuild", "devices")
    running.close(MAY)
    assert totals(running, account) == {APRIL: "10.00", MAY: "32.00"}

import asyncio
import json
import re
import signal
import socket
import subprocess
import sys

import pytest
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

import fleetbill
from fleetbill_invoicing.close.publishing import messages_of
from tests.support.events import catalog, configured, event
from tests.support.installation import eventually
from tests.support.released import ROOT

MANUAL = (ROOT / "docs/python.md").read_text()


def client_of(installation):
    return fleetbill.Client(installation.settings.kafka, namespace=installation.namespace)


def followed(installation, what, limit=None, **options):
    async def collect():
        items = []
        async with client_of(installation) as client:
            stream = getattr(client, what)(wait=False, **options)
            async for item in stream:
                items.append(item)
                if len(items) == limit:
                    await stream.aclose()
        return items

    return asyncio.run(collect())


def publish(installation, events):
    async def send():
        async with client_of(installation) as client:
            return await client.publish(events)

    return asyncio.run(send())


def test_the_manual_names_everything_public():
    assert [name for name in fleetbill.__all__ if f"`{name}" not in MANUAL] == []


def test_invoices_come_whole_and_once_also_across_runs(unstarted):
    adjustments = [
        event("account.adjusted", "2026-03-05", f"r{n}", amount=1, description="x" * 3000) for n in range(400)
    ]
    later = [
        event("account.adjusted", f"2026-0{month}-05", "r", amount=month, description="y") for month in (4, 5)
    ]
    large, second, third = fleetbill.simulate(
        [catalog(), configured("2026-03-01"), *adjustments, *later], "2026-05"
    )

    def send(*invoices):
        messages = [
            message
            for invoice in invoices
            for message in messages_of(invoice, invoice.model_dump_json(), "test")
        ]
        unstarted.produce(
            [{"topic": "invoices", "key": b"acme", "value": message.value} for message in messages]
        )
        return len(messages)

    with pytest.raises(fleetbill.InvalidEventError, match=r"events\[1\]"):
        publish(unstarted, [catalog(), {"type": "nothing"}])
    assert publish(unstarted, []) == 0 and unstarted.records("accounts") == []

    assert send(large) > 2
    unstarted.produce([{"topic": "invoices", "key": b"acme", "value": b"not ours"}])
    send(large, second)
    assert followed(unstarted, "invoices", limit=2, group="ledger") == [large, second]
    send(large, second, third)
    # The first run stopped before it had asked for more, so its last invoice comes again.
    assert followed(unstarted, "invoices", group="ledger") == [second, third]
    assert followed(unstarted, "invoices", group="ledger") == []
    assert followed(unstarted, "invoices") == [large, second, third]


def test_the_manuals_examples_and_the_faststream_application_run(installation):
    def run(code):
        done = subprocess.run(
            [sys.executable, "-W", "error::UserWarning", "-c", code],
            cwd=ROOT,
            env=installation.env,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    simulating, with_models, publishing, following = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
    simulated = run(simulating).splitlines()
    run(with_models)
    assert "events sent" in run(publishing)
    installation.close("2026-04")
    issued = installation.invoices
    assert sorted(simulated) == sorted(
        f"{invoice.account} {invoice.total} {invoice.currency}" for invoice in issued
    )
    assert all(invoice.number in printed for printed in [run(following)] for invoice in issued)

    refused = event("plan.activated", "2026-05-02", "d", account="prepaid", plan="standard")
    publish(installation, [configured("2026-05-01", account="prepaid", payment="prepay"), refused])

    def changes():
        return [
            (notice.kind, notice.withdrawn)
            for notice in followed(installation, "notices")
            if notice.account == "prepaid"
        ]

    eventually(changes)
    publish(
        installation, event("credits.added", "2026-05-01", account="prepaid", plan="standard", quantity=99)
    )
    eventually(lambda: len(changes()) > 1)
    installation.produce(
        [
            {"topic": "notices", "key": record.key, "value": record.value}
            for record in installation.records("notices")
        ]
    )
    assert changes() == [("device_deactivated", False), ("device_deactivated", True)]

    own_topics = {
        "ENROLMENTS_TOPIC": installation.settings.topic("mdm"),
        "RECEIVABLES_TOPIC": installation.settings.topic("erp"),
    }
    asyncio.run(create_topics(installation.settings.kafka, own_topics.values()))
    enrolment = {"id": "e1", "customer": "acme", "serial_number": "new-laptop", "at": "2026-05-03T10:00:00Z"}
    installation.produce([{"topic": "mdm", "value": json.dumps(enrolment).encode()}])
    with subprocess.Popen(
        [sys.executable, ROOT / "examples/faststream_app.py"], env=installation.env | own_topics
    ) as app:
        try:
            eventually(
                lambda: any(
                    message["subject"] == "new-laptop" for message in installation.messages("devices")
                )
            )
            eventually(lambda: len(installation.records("erp")) == len(issued))
        finally:
            app.send_signal(signal.SIGTERM)
    assert app.returncode == 0
    assert {message["invoice"]: message["due"] for message in installation.messages("erp")} == {
        invoice.number: invoice.amount_due for invoice in issued
    }


async def create_topics(kafka, names):
    admin = AIOKafkaAdminClient(bootstrap_servers=kafka)
    await admin.start()
    await admin.create_topics([NewTopic(name, 1, 1) for name in names])
    await admin.close()


async def test_a_wrong_address_and_an_outage_are_clear_errors():
    with pytest.raises(fleetbill.RefusedError, match="kafka: takes HOST:PORT"):
        fleetbill.Client("kafka://127.0.0.1")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        async with fleetbill.Client(f"127.0.0.1:{unused.getsockname()[1]}") as client:
            with pytest.raises(fleetbill.UnavailableError, match="cannot connect"):
                await client.publish(catalog())

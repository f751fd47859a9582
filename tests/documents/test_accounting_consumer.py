"""Runs the example as its own process, against a real broker."""

import asyncio
import json
import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from fleetbill_contracts.invoices import InvoiceIssued, InvoicePart
from fleetbill_contracts.messages import envelop
from tests.documents.samples import cancelled, invoice, line

EXAMPLE = Path(__file__).parents[2] / "examples" / "accounting_consumer.py"


def message(kind, data):
    return envelop(
        kind, "invoicing", f"{data.number}/{kind}", data.account, 0, data.model_dump_json().encode()
    )


def messages(number, *amounts, account="acme"):
    """An invoice, each line but the last in a part of its own."""
    whole = invoice(*map(line, amounts), number=number, account=account)
    *first, last = whole.lines
    parts = [
        InvoicePart(number=number, account=account, issued_at=whole.issued_at, part=part, lines=[each])
        for part, each in enumerate(first, 1)
    ]
    issued = InvoiceIssued(**dict(whole) | {"lines": [last]}, parts=len(parts) or None)
    return [*(message("invoice.part", part) for part in parts), message("invoice.issued", issued)]


class Accounting:
    def __init__(self, kafka, namespace, ledger):
        self.kafka, self.topic, self.ledger = kafka, f"{namespace}.invoices", ledger
        self.env = os.environ | {"FLEETBILL_KAFKA": kafka, "FLEETBILL_NAMESPACE": namespace}

    async def send(self, *values):
        async with AIOKafkaProducer(bootstrap_servers=self.kafka, enable_idempotence=True) as producer:
            for value in values:
                await producer.send_and_wait(self.topic, value, key=json.loads(value)["subject"].encode())

    async def start(self, *options):
        pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.STDOUT}
        command = sys.executable, EXAMPLE, self.ledger, *options
        return await asyncio.create_subprocess_exec(*command, env=self.env, **pipes)

    async def catch_up(self):
        process = await self.start("--exit")
        try:
            printed, _ = await asyncio.wait_for(process.communicate(), 120)
        finally:
            if process.returncode is None:
                process.kill()
        return process.returncode, printed.decode().splitlines()[-1]

    def rows(self, query):
        with closing(sqlite3.connect(self.ledger)) as ledger, ledger:
            return ledger.execute(query).fetchall()


@pytest.fixture
async def accounting(servers, namespace, tmp_path):
    accounting = Accounting(servers.kafka, namespace, tmp_path / "ledger.db")
    admin = AIOKafkaAdminClient(bootstrap_servers=servers.kafka)
    try:
        await admin.start()
        await admin.create_topics([NewTopic(accounting.topic, 3, 1)])
    finally:
        await admin.close()
    return accounting


async def test_each_invoice_is_booked_once_however_often_it_is_delivered(accounting):
    small, large = (
        messages("2026-000001", "1.10", account="other"),
        messages("2026-000002", "1.00", "2.00", "4.00"),
    )
    await accounting.send(*small, large[0], *large, *small, *large)
    assert await accounting.catch_up() == (0, "Invoices in the ledger: 2")
    accounting.rows("DELETE FROM positions")
    assert await accounting.catch_up() == (0, "Invoices in the ledger: 2")
    assert accounting.rows("SELECT number, due FROM invoices ORDER BY 1") == [
        ("2026-000001", "1.10"),
        ("2026-000002", "7.00"),
    ]
    assert accounting.rows("SELECT amount FROM lines ORDER BY number, id") == [
        ("1.10",),
        ("1.00",),
        ("2.00",),
        ("4.00",),
    ]
    assert accounting.rows("SELECT * FROM parts") == []
    reissued = cancelled(invoice(line("1.10"), number="2026-000001", account="other"))
    await accounting.send(*(message("invoice.issued", InvoiceIssued(**dict(each))) for each in reissued * 2))
    assert await accounting.catch_up() == (0, "Invoices in the ledger: 4")
    assert accounting.rows(
        "SELECT kind, cancels, due FROM reissues JOIN invoices USING (number) ORDER BY 1"
    ) == [
        ("credit_note", "2026-000001", "-1.10"),
        ("replacement", "2026-000001", "1.10"),
    ]


async def test_an_invoice_is_booked_whole_though_the_consumer_is_killed_between_its_parts(accounting):
    first, *rest = messages("2026-000001", "1.00", "2.00", "4.00")
    assert await accounting.catch_up() == (0, "Invoices in the ledger: 0")
    process = await accounting.start()
    try:
        await accounting.send(first)
        async with asyncio.timeout(120):
            while not accounting.rows("SELECT * FROM parts"):
                await asyncio.sleep(0.1)
    finally:
        process.kill()
        await process.wait()
    assert accounting.rows("SELECT * FROM invoices") == []
    await accounting.send(*rest)
    assert await accounting.catch_up() == (0, "Invoices in the ledger: 1")
    assert accounting.rows("SELECT amount FROM lines ORDER BY id") == [("1.00",), ("2.00",), ("4.00",)]


async def test_an_invoice_that_lacks_a_part_is_not_booked_short(accounting):
    await accounting.send(*messages("2026-000001", "1.00", "2.00", "4.00")[1:])
    assert await accounting.catch_up() == (1, "Invoice 2026-000001 has 2 parts, but 1 came before it.")
    assert accounting.rows("SELECT * FROM invoices") == []

"""Books each invoice from fleetbill's invoices topic into an SQLite ledger, exactly once.

    FLEETBILL_KAFKA=localhost:9092 python examples/accounting_consumer.py ledger.db [--exit]

The topic delivers at least once. Two things make that exactly once: the invoice's number is the
ledger's primary key, and the position in the topic is stored in the same transaction as the booking.

A credit note has the negated amounts of the invoice that it cancels, so it is booked like any other
invoice and all sums stay right. The table `reissues` says which invoice it, or a replacement, cancels.
"""

import argparse
import asyncio
import json
import os
import sqlite3
from contextlib import closing, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer

# Amounts stay decimal text: SQLite's numbers are floats.
SCHEMA = """
CREATE TABLE IF NOT EXISTS invoices (number TEXT PRIMARY KEY, account, period, currency, tax, total, due);
CREATE TABLE IF NOT EXISTS lines (number, id, item, sku, period, amount, PRIMARY KEY (number, id));
CREATE TABLE IF NOT EXISTS reissues (number TEXT PRIMARY KEY, kind, cancels, reason);
CREATE TABLE IF NOT EXISTS parts (number, part, lines, PRIMARY KEY (number, part));
CREATE TABLE IF NOT EXISTS positions (topic, partition, next, PRIMARY KEY (topic, partition));
"""


def receive(ledger: sqlite3.Connection, event: dict[str, Any]) -> None:
    if event["type"] not in ("fleetbill.invoice.part", "fleetbill.invoice.issued"):
        return
    data = event["data"]
    if ledger.execute("SELECT 1 FROM invoices WHERE number = :number", data).fetchone():
        return
    if event["type"] == "fleetbill.invoice.part":  # The first lines of a large invoice, which follows.
        part = data["number"], data["part"], json.dumps(data["lines"])
        ledger.execute("INSERT OR REPLACE INTO parts VALUES (?, ?, ?)", part)
    else:
        book(ledger, data)


def book(ledger: sqlite3.Connection, invoice: dict[str, Any]) -> None:
    number, expected = invoice["number"], invoice.get("parts") or 0
    query = "SELECT lines FROM parts WHERE number = ? AND part <= ? ORDER BY part"
    parts = [json.loads(lines) for (lines,) in ledger.execute(query, (number, expected))]
    if len(parts) != expected:
        raise SystemExit(f"Invoice {number} has {expected} parts, but {len(parts)} came before it.")
    ledger.execute(
        "INSERT INTO invoices VALUES (:number, :account, :period, :currency, :tax, :total, :amount_due)",
        invoice,
    )
    ledger.executemany(
        "INSERT INTO lines VALUES (:number, :id, :item, :sku, :period, :amount)",
        (line | {"number": number} for lines in (*parts, invoice["lines"]) for line in lines),
    )
    if invoice.get("cancels"):
        ledger.execute("INSERT INTO reissues VALUES (:number, :kind, :cancels, :reason)", invoice)
    ledger.execute("DELETE FROM parts WHERE number = ?", (number,))


async def consume(ledger: sqlite3.Connection, servers: str, topic: str, until_end: bool) -> None:
    # No consumer group: the ledger keeps the position.
    async with AIOKafkaConsumer(
        topic, bootstrap_servers=servers, auto_offset_reset="earliest", isolation_level="read_committed"
    ) as consumer:
        stored = dict(ledger.execute("SELECT partition, next FROM positions WHERE topic = ?", (topic,)))
        for partition in consumer.assignment():
            if partition.partition in stored:
                consumer.seek(partition, stored[partition.partition])
        ends = await consumer.end_offsets(list(consumer.assignment()))
        while not until_end or any([await consumer.position(at) < end for at, end in ends.items()]):
            for partition, records in (await consumer.getmany(timeout_ms=1000, max_records=200)).items():
                with ledger:
                    for record in records:
                        receive(ledger, json.loads(record.value))
                    position = topic, partition.partition, records[-1].offset + 1
                    ledger.execute("INSERT OR REPLACE INTO positions VALUES (?, ?, ?)", position)


def main() -> None:
    parser = argparse.ArgumentParser(description="Book fleetbill's invoices into an SQLite ledger.")
    parser.add_argument("ledger", help="the SQLite file; it is made if it does not exist")
    parser.add_argument("--exit", action="store_true", help="stop at the end of the topic")
    arguments = parser.parse_args()
    servers = os.environ.get("FLEETBILL_KAFKA") or parser.error(
        "set FLEETBILL_KAFKA to the bootstrap servers"
    )
    topic = f"{os.environ.get('FLEETBILL_NAMESPACE', 'fleetbill')}.invoices"
    with closing(sqlite3.connect(arguments.ledger)) as ledger:
        ledger.executescript(SCHEMA)
        with suppress(KeyboardInterrupt):
            asyncio.run(consume(ledger, servers, topic, arguments.exit))
        print(f"Invoices in the ledger: {ledger.execute('SELECT count(*) FROM invoices').fetchone()[0]}")


if __name__ == "__main__":
    main()

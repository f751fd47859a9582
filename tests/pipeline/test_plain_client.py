"""A client that knows the contract and nothing of fleetbill's code."""

import base64
import json

CATALOG = {"from": "2026-04", "currency": "USD", "devices": {"tiers": [{"name": "basic", "price": 0.1}]}}


def attributes(number, kind, subject, time="2026-04-01T00:00:00Z"):
    return {
        "specversion": "1.0",
        "id": str(number),
        "source": "mdm",
        "type": f"fleetbill.{kind}",
        "time": time,
        "subject": subject,
    }


def structured(topic, head, data, **record):
    return {"topic": topic, "value": json.dumps({**head, "data": data}).encode(), **record}


def binary(topic, head, data):
    headers = [(f"ce_{name}", value.encode()) for name, value in head.items()]
    return {
        "topic": topic,
        "value": json.dumps(data).encode(),
        "headers": [*headers, ("content-type", b"application/json")],
    }


SETUP = [
    binary("accounts", attributes(1, "catalog.published", "default"), CATALOG),
    structured("accounts", attributes(2, "account.configured", "acme"), {"account": "acme"}),
]


def test_events_in_both_modes_come_out_as_one_invoice_on_the_topic(installation):
    acme, marked = {"account": "acme"}, [("content-type", b"application/cloudevents+json")]
    installation.produce(
        [
            *SETUP,
            structured("devices", attributes(3, "device.enrolled", "a"), acme, key=b"any"),
            binary("devices", attributes(3, "device.enrolled", "a"), acme),
            binary("devices", attributes(4, "device.enrolled", "b", "2026-04-21T09:00:00+02:00"), acme),
            structured(
                "devices", attributes(5, "device.enrolled", "c", "2026-04-30T23:59:59Z"), acme, headers=marked
            ),
        ]
    )
    installation.command("close", "2026-04")
    [record] = installation.records("invoices")
    message = json.loads(record.value)
    invoice = message["data"]
    assert (record.key, message["type"], message["id"]) == (
        b"acme",
        "fleetbill.invoice.issued",
        invoice["number"],
    )
    assert [
        (line["item"], line["quantity"], line["unit_price"], line["amount"]) for line in invoice["lines"]
    ] == [("device_days", "41", "0.10", "4.10")]
    assert installation.json("invoices") == [invoice]
    assert installation.records("dead-letters") == []


def test_a_bad_record_is_one_dead_letter_and_its_neighbours_are_billed(installation):
    acme = {"account": "acme"}
    bad = structured(
        "devices", attributes(4, "device.enrolled", "b", "2026-04-01T00:00:00"), acme, partition=0
    )
    before, after = (
        structured("devices", attributes(n, "device.enrolled", str(n)), acme, partition=0) for n in (3, 5)
    )
    installation.produce([*SETUP, before, bad, after])
    installation.close("2026-04")
    assert [invoice.total for invoice in installation.invoices] == ["6.00"]
    [letter] = (message["data"] for message in installation.messages("dead-letters"))
    assert (letter["topic"], letter["partition"], letter["offset"]) == (
        f"{installation.namespace}.devices",
        0,
        1,
    )
    assert letter["reason"].startswith("time: must be RFC 3339 with an offset")
    assert base64.b64decode(letter["value"]) == bad["value"]

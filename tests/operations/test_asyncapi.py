import json
import re

import pytest
from asyncapi3 import AsyncAPI3
from cloudevents.core.bindings.kafka import KafkaMessage, from_kafka_event
from jsonschema import Draft7Validator, Draft202012Validator

from fleetbill_contracts import topics
from fleetbill_contracts.events import InvalidEventError, parse_event
from fleetbill_contracts.messages import PUBLISHED
from fleetbill_runtime.config.settings import Settings
from fleetbill_schemas.asyncapi import document
from tests.support.cases import CASES, case_events
from tests.support.events import catalog, configured, event
from tests.support.fleets import random_fleet


@pytest.fixture(scope="module")
def api():
    return document(
        Settings(namespace="books", kafka="one:9093,two:9093", kafka_tls=True, kafka_sasl="PLAIN")
    )


def follow(api, reference):
    node = api
    for step in reference.removeprefix("#/").split("/"):
        node = node[step]
    return node


def errors(api, topic, cloudevent):
    """Against the one message of that topic's channel that has its type."""
    messages = [follow(api, entry["$ref"]) for entry in api["channels"][topic]["messages"].values()]
    [message] = [entry for entry in messages if entry["name"] == cloudevent["type"]]
    validator = Draft7Validator({**message["payload"], "components": api["components"]})
    return [error.message[:200] for error in validator.iter_errors(cloudevent)]


def test_the_document_is_asyncapi_3_with_every_topic_and_no_loose_reference(api):
    assert AsyncAPI3.model_validate(api).asyncapi == "3.0.0"
    assert [channel["address"] for channel in api["channels"].values()] == [
        f"books.{name}" for name in topics.ALL
    ]
    assert all(channel["messages"] for channel in api["channels"].values())
    assert api["servers"]["broker2"] == {
        "host": "two:9093",
        "protocol": "kafka-secure",
        "security": [{"type": "plain"}],
    }
    assert all(follow(api, reference) for reference in re.findall(r'"\$ref": "([^"]+)"', json.dumps(api)))
    for schema in api["components"]["schemas"].values():
        Draft7Validator.check_schema(schema)
        Draft202012Validator.check_schema(schema)


def test_what_the_services_publish_fits_the_document_and_the_cloudevents_sdk(billed):
    api, seen = billed.json("asyncapi"), set()
    for topic in {topic for topic, _ in PUBLISHED.values()}:
        for record in billed.records(topic):
            message = json.loads(record.value)
            assert errors(api, topic, message) == []
            read = from_kafka_event(KafkaMessage(dict(record.headers), record.key, record.value))
            assert (read.get_id(), read.get_data()) == (message["id"], message["data"])
            assert read.get_subject() == record.key.decode()
            service = read.get_source().removeprefix(f"{billed.namespace}/")
            assert service == "command" or f"{service}-send-{topic}" in api["operations"]
            seen.add(read.get_type().removeprefix(topics.TYPE_PREFIX))
    # Only a large month is amended, and an amendment has the model of the message that it amends.
    assert seen == set(PUBLISHED) - {"usage.amended", "charges.amended"}


def test_events_that_fleetbill_takes_fit_the_document(api):
    nulls = [
        event("sim.provisioned", "2026-04-01", "sim", sequence=7, rate_plan=None, unknown=1),
        configured(tax_rate=None),
        catalog(devices={"per": None, "tiers": [{"name": "basic", "price": 1}]}),
    ]
    for cloudevent in (
        *nulls,
        *random_fleet(1),
        *(cloudevent for case in CASES.values() for cloudevent in case_events(case)[:20]),
    ):
        assert errors(api, parse_event(cloudevent).topic, cloudevent) == [], cloudevent


@pytest.mark.parametrize(
    ("topic", "bad"),
    [
        ("devices", event("device.enrolled", "2026-04-01")),
        ("devices", event("plan.activated", "2026-04-01", "kiosk")),
        ("sim-traffic", event("sim.traffic", "2026-04-01", "sim", bytes=-1)),
        ("accounts", event("credits.added", "2026-04-01", plan="lite", quantity=0)),
        ("accounts", configured(payement="postpay")),
        ("accounts", catalog("April")),
    ],
)
def test_events_that_fleetbill_refuses_do_not_fit_the_document(api, topic, bad):
    with pytest.raises(InvalidEventError):
        parse_event(bad)
    assert errors(api, topic, bad)

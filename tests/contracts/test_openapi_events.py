"""The portal's OpenAPI document has each event's schema, with an example that works."""

import pytest
from jsonschema import Draft202012Validator

from fleetbill_contracts.events import parse_event
from fleetbill_contracts.payloads import SHAPES
from fleetbill_core.calendar import parse_month
from fleetbill_portal.app import routes
from fleetbill_simulation.pipeline import Simulation


@pytest.fixture(scope="module")
def document():
    return routes().openapi()


def examples_in(document):
    return {kind: document["components"]["schemas"][f"event.{kind}"]["examples"][0] for kind in SHAPES}


def test_each_event_has_a_schema_that_takes_its_example_and_refuses_a_wrong_one(document):
    body = document["paths"]["/v1/events"]["post"]["requestBody"]["content"]["application/cloudevents+json"]
    validator = Draft202012Validator({**body["schema"], "components": document["components"]})
    for kind, example in examples_in(document).items():
        validator.validate(example)
        assert body["examples"][kind]["value"] == example and parse_event(example).type == kind
        assert not validator.is_valid(example | {"data": {}}), kind


def test_the_examples_together_are_billed_and_none_is_ignored(document):
    simulation = Simulation(map(parse_event, examples_in(document).values()))
    april, *_ = simulation.close(parse_month("2026-06"))
    assert {line.meter for line in april.lines} >= {"devices", "plans", "sims", "consumption"}
    assert not simulation.held and not any(metered.ignored for metered in simulation.metered.values())

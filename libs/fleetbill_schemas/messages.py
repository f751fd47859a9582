"""JSON Schemas of all messages."""

from typing import Final

from pydantic import TypeAdapter
from pydantic.json_schema import JsonSchemaValue

from fleetbill_contracts.json_schemas import Shape, event_schemas
from fleetbill_contracts.messages import PUBLISHED, Envelope

SCHEMAS_AT: Final = "#/components/schemas/"


def message_schemas() -> dict[str, JsonSchemaValue]:
    """Each message's whole CloudEvent under its type without the prefix, and the schemas that those refer to."""
    published: list[Shape] = [
        (kind, "serialization", TypeAdapter(Envelope[model]))  # type: ignore[valid-type]
        for kind, (_, model) in PUBLISHED.items()
    ]
    return event_schemas(SCHEMAS_AT, published)

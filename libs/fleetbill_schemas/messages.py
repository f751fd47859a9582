"""JSON Schemas of all messages, made from the types that check and write them."""

from typing import Any, Final

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode, JsonSchemaValue
from pydantic_core import core_schema

from fleetbill_contracts.messages import PUBLISHED, Envelope
from fleetbill_contracts.payloads import SHAPES
from fleetbill_contracts.topics import TYPE_PREFIX

SCHEMAS_AT: Final = "#/components/schemas/"

_NULL: Final = {"type": "null"}


class _Generator(GenerateJsonSchema):
    """Schemas that mean the same in draft 7, which is AsyncAPI's, and in 2020-12, which is pydantic's."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def tuple_schema(self, schema: core_schema.TupleSchema) -> JsonSchemaValue:
        made = super().tuple_schema(schema)
        made.setdefault("items", {"anyOf": made.pop("prefixItems", [{}])})
        return made

    def _named_required_fields_schema(self, named_required_fields: Any) -> JsonSchemaValue:
        """In what is sent to fleetbill, null may stand for any field that may be left out."""
        made = super()._named_required_fields_schema(named_required_fields)
        if self.mode == "validation":
            for name, field in made["properties"].items():
                if name not in made.get("required", ()) and field and _NULL not in field.get("anyOf", ()):
                    made["properties"][name] = {"anyOf": [field, _NULL]}
        return made


def message_schemas() -> dict[str, JsonSchemaValue]:
    """Each message's whole CloudEvent under its type without the prefix, and the schemas that those refer to."""
    shapes: list[tuple[str, JsonSchemaMode, TypeAdapter[Any]]] = [
        (kind, "validation", TypeAdapter(shape)) for kind, shape in SHAPES.items()
    ]
    for kind, (_, model) in PUBLISHED.items():
        shapes.append((kind, "serialization", TypeAdapter(Envelope[model])))  # type: ignore[valid-type]
    tops, shared = TypeAdapter.json_schemas(
        shapes, ref_template=SCHEMAS_AT + "{model}", schema_generator=_Generator
    )
    named: dict[str, JsonSchemaValue] = shared["$defs"]
    envelope_of = {kind: top["$ref"].removeprefix(SCHEMAS_AT) for (kind, _), top in tops.items()}
    schemas = {}
    for kind, name in envelope_of.items():
        properties = named[name]["properties"] | {"type": {"type": "string", "const": TYPE_PREFIX + kind}}
        if kind in SHAPES:
            properties["sequence"] = {"anyOf": [*properties["sequence"]["anyOf"], {"type": "integer"}]}
        schemas[kind] = named[name] | {"title": TYPE_PREFIX + kind, "properties": properties}
    return schemas | {name: schema for name, schema in named.items() if name not in envelope_of.values()}

"""JSON Schemas of CloudEvents, made from the types that check and write them."""

from collections.abc import Iterable
from typing import Any, Final, TypeAlias

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode, JsonSchemaValue
from pydantic_core import core_schema

from fleetbill_contracts.payloads import SHAPES
from fleetbill_contracts.topics import TYPE_PREFIX

Shape: TypeAlias = tuple[str, JsonSchemaMode, TypeAdapter[Any]]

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


def event_schemas(refs_at: str, published: Iterable[Shape] = ()) -> dict[str, JsonSchemaValue]:
    """Each event that fleetbill takes, under its type without the prefix; and the schemas that those refer to."""
    shapes: list[Shape] = [(kind, "validation", TypeAdapter(shape)) for kind, shape in SHAPES.items()]
    shapes += published
    tops, shared = TypeAdapter.json_schemas(
        shapes, ref_template=refs_at + "{model}", schema_generator=_Generator
    )
    named: dict[str, JsonSchemaValue] = shared["$defs"]
    envelope_of = {kind: top["$ref"].removeprefix(refs_at) for (kind, _), top in tops.items()}
    schemas = {}
    for kind, name in envelope_of.items():
        properties = named[name]["properties"] | {"type": {"type": "string", "const": TYPE_PREFIX + kind}}
        if kind in SHAPES:
            properties["sequence"] = {"anyOf": [*properties["sequence"]["anyOf"], {"type": "integer"}]}
        schemas[kind] = named[name] | {"title": TYPE_PREFIX + kind, "properties": properties}
    return schemas | {name: schema for name, schema in named.items() if name not in envelope_of.values()}

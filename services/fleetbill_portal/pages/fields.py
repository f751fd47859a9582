"""A form's fields, from an action's body; and the body, from what was filled in."""

import json
from collections.abc import Collection, Mapping
from typing import Any, Final, NamedTuple

from fleetbill_contracts import exact_json
from fleetbill_contracts.catalog import Address
from fleetbill_contracts.views.accounts import Account
from fleetbill_portal.actions.bodies import Configuration
from fleetbill_portal.actions.performing import choices_of
from fleetbill_portal.actions.table import Action
from fleetbill_portal.problems import invalid

_ADDRESS: Final = {f"address.{name}": name for name in Address.model_fields}
_HINTS: Final = {
    "catalog": 'Left empty, it is "default".',
    "payment": "What happens when a device needs a plan and the pool has no credit.",
    "tax_rate": "In percent.",
    "user_minimum": "Replaces the catalog's.",
    "environment_of": "The account in which this one's users are billed.",
    "prices": 'The account\'s own, as JSON, such as {"plans": {"lite": "4.50"}}.',
}


class Field(NamedTuple):
    name: str
    label: str
    hint: str = ""
    required: bool = False
    kind: str = "text"  # or number, or json
    choices: Collection[str] | None = None


def fields_of(action: Action, account: Account | None) -> list[Field]:
    schema, listed = action.body.model_json_schema(), choices_of(action, account) if account else {}
    fields = []
    for name, about in schema["properties"].items():
        form = about.get("anyOf", [about])[0]
        field = Field(
            name,
            action.body.model_fields[name].title or name.replace("_", " ").capitalize(),
            about.get("description") or _HINTS.get(name, ""),
            name in schema.get("required", ()),
            "json" if name == "prices" else "number" if form.get("type") == "integer" else "text",
            listed.get(name, form.get("enum")),
        )
        parts = [Field(path, part.replace("_", " ").capitalize()) for path, part in _ADDRESS.items()]
        fields += parts if name == "address" else [field]
    return fields


def settings_as_form(settings: Mapping[str, Any]) -> dict[str, str]:
    own = {section: prices for section, prices in settings.get("prices", {}).items() if prices}
    address = {path: settings.get("address", {}).get(part, "") for path, part in _ADDRESS.items()}
    return (
        {name: str(value) for name, value in settings.items()}
        | address
        | {"prices": json.dumps(own) if own else ""}
    )


def body_of(action: Action, fields: list[Field], form: Mapping[str, str]) -> dict[str, Any]:
    """The settings form shows every setting, so one that is left empty is set back to its default."""
    body: dict[str, Any] = dict.fromkeys(action.body.model_fields) if action.body is Configuration else {}
    for field in fields:
        if not (text := form.get(field.name, "").strip()):
            continue
        if field.name in _ADDRESS:
            body["address"] = {**(body["address"] or {}), _ADDRESS[field.name]: text}
        elif field.kind == "text":
            body[field.name] = text
        else:
            try:
                body[field.name] = exact_json.loads(text.encode())
            except ValueError as error:
                raise invalid(
                    [((field.name,), "must be a whole number" if field.kind == "number" else str(error))]
                ) from None
    return body

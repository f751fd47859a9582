"""A form's fields, from an action's body; and the body, from what was filled in."""

from collections.abc import Collection, Mapping
from typing import Any, Final, NamedTuple

from fleetbill_contracts import exact_json
from fleetbill_contracts.views.accounts import Account
from fleetbill_portal.actions.performing import choices_of
from fleetbill_portal.actions.table import Action
from fleetbill_portal.pages.settings_form import ADDRESS_PARTS, settings_as_form
from fleetbill_portal.problems import invalid

__all__ = ["Field", "body_of", "fields_of", "settings_as_form"]

_KINDS: Final = {"integer": "number", "boolean": "checkbox", "date": "date"}
_LABELS: Final = {"einvoice": "E-invoice", "payment_days": "Days to pay"}
_HINTS: Final = {
    "catalog": 'Left empty, it is "default".',
    "payment": "What happens when a device needs a plan and the pool has no credit.",
    "tax_rate": "In percent.",
    "user_minimum": "Replaces the catalog's.",
    "environment_of": "The account in which this one's users are billed.",
    "tax_exemption": "Choosing one sets the tax rate to 0.",
    "billed_to": "The id of the account that pays: this one's lines go on its invoices.",
    "commitment": "The least that is billed each month, after discounts and before tax.",
    "last_month": "Such as 2027-03. No later month is billed. Emptying it again bills the months between.",
    "payment_days": "From the issue date to the due date. Replaces the seller's.",
    "buyer_reference": "The buyer's own reference for routing invoices, such as a Leitweg-ID.",
    "order_reference": "The buyer's purchase order.",
    "endpoint": "The buyer's Peppol id, such as 0208:0123456749.",
    "einvoice": "The rules that its UBL follows. Left empty, it is en16931.",
}


class Field(NamedTuple):
    name: str
    label: str
    hint: str = ""
    required: bool = False
    kind: str = "text"  # or number, date or checkbox
    choices: Collection[str] | None = None


def fields_of(action: Action, account: Account | None) -> list[Field]:
    schema, listed = action.body.model_json_schema(), choices_of(action, account) if account else {}
    titles = {info.alias or name: info.title for name, info in action.body.model_fields.items()}
    fields = []
    for name, about in schema["properties"].items():
        if name == "prices":  # They have a form of their own.
            continue
        if name == "address":
            fields += [Field(path, _label(part)) for path, part in ADDRESS_PARTS.items()]
            continue
        form = about.get("anyOf", [about])[0]
        fields.append(
            Field(
                name,
                label=titles[name] or _label(name),
                hint=about.get("description") or _HINTS.get(name, ""),
                required=name in schema.get("required", ()),
                kind=_KINDS.get(str(form.get("format") or form.get("type")), "text"),
                choices=listed.get(name, form.get("enum")),
            )
        )
    return fields


def _label(name: str) -> str:
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


def body_of(action: Action, fields: list[Field], form: Mapping[str, str]) -> dict[str, Any]:
    """Without the fields that were left empty."""
    body: dict[str, Any] = {}
    for field in fields:
        if not (text := form.get(field.name, "").replace("\r\n", "\n").strip()):
            continue
        if field.name in ADDRESS_PARTS:
            body.setdefault("address", {})[ADDRESS_PARTS[field.name]] = text
        elif field.kind in ("text", "date"):
            body[field.name] = text
        elif field.kind == "checkbox":
            body[field.name] = True
        else:
            try:
                body[field.name] = exact_json.loads(text.encode())
            except ValueError:
                raise invalid([((field.name,), "must be a whole number")]) from None
    return body

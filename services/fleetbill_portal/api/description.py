"""The OpenAPI document: the routes, and the errors and conventions that they share."""

import re
from importlib.metadata import version
from typing import Any, Final

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel

from fleetbill_contracts.fields import MAX_NAME
from fleetbill_contracts.json_schemas import event_schemas
from fleetbill_contracts.payloads import SHAPES
from fleetbill_contracts.schema_names import with_released_names
from fleetbill_contracts.topics import TYPE_PREFIX
from fleetbill_portal.actions.table import ACTIONS
from fleetbill_portal.api.catalogs import NewPrices
from fleetbill_portal.api.event_examples import EXAMPLES
from fleetbill_portal.problems import Problem
from fleetbill_portal.unknown_parameters import HEADER

_AT: Final = "#/components/schemas/"
_INTRODUCTION: Final = """\
Every route needs a token from `fleetbill token create`. Those tagged `operators` are closed to an account's token.

A list is a JSON array. While there may be more, its `Link` header has a `next` address; a page can be short, even \
empty, and still have one. The same address with `.csv` gives the whole list. Money is decimal text. An id in a path is \
percent-encoded, `/` included. A query parameter that a route does not take changes nothing, and is named in the \
header `Unknown-Parameters`."""
_PROBLEMS: Final = {
    "401": "No valid token.",
    "403": "The token may not do this.",
    "404": "It does not exist, or the token does not reach it.",
    "409": "It does not fit the known state.",
    "422": "The request is invalid.",
    "503": "A service is unreachable; try again.",
}
_OF_WRITES: Final = {"413": "The request is too large.", "415": "The body is not JSON."}
_EVENT: Final = "event."  # starts the name of each event's schema, and of the schemas that those refer to
_UNKNOWN: Final = {
    "description": "The query parameters that this route does not take, percent-encoded and separated by commas.",
    "schema": {"type": "string"},
}


def _complete(path: str, method: str, operation: dict[str, Any]) -> None:
    schema = {"type": "string", "minLength": 1, "maxLength": MAX_NAME}
    named = [
        {"name": name, "in": "path", "required": True, "schema": schema}
        for name in re.findall(r"{(\w+)}", path)
    ]
    operation["parameters"] = named + operation.get("parameters", [])
    if method == "get":
        operation["operationId"] = "get_" + re.sub(r"\W+", "_", path.removeprefix("/v1/")).strip("_")
    for response in operation["responses"].values():
        response.setdefault("headers", {})[HEADER] = {"$ref": f"#/components/headers/{HEADER}"}
    content = {"application/problem+json": {"schema": {"$ref": f"{_AT}Problem"}}}
    for status, meaning in (_PROBLEMS | (_OF_WRITES if method == "post" else {})).items():
        operation["responses"][status] = {"description": meaning, "content": content}


def _event_schemas() -> dict[str, Any]:
    schemas = event_schemas(_AT + _EVENT)
    for kind, example in EXAMPLES.items():
        schemas[kind]["examples"] = [example]
    by_type = {TYPE_PREFIX + kind: _AT + _EVENT + kind for kind in SHAPES}
    any_event = {
        "description": "A CloudEvent 1.0 of one of the types that fleetbill takes.",
        "oneOf": [{"$ref": address} for address in by_type.values()],
        "discriminator": {"propertyName": "type", "mapping": by_type},
    }
    return {"CloudEvent": any_event, **{_EVENT + name: schema for name, schema in schemas.items()}}


def describe(app: FastAPI) -> dict[str, Any]:
    if app.openapi_schema is None:
        document = get_openapi(
            title="fleetbill", version=version("fleetbill"), description=_INTRODUCTION, routes=app.routes
        )
        for path, methods in document["paths"].items():
            for method, operation in methods.items():
                _complete(path, method, operation)
        schemas = document["components"]["schemas"]
        del schemas["HTTPValidationError"], schemas["ValidationError"]
        bodies = {
            f"{action.body.__name__}Body": action.body
            for action in ACTIONS.values()
            if action.body.model_fields
        }
        models: dict[str, type[BaseModel]] = {"Problem": Problem, "NewPrices": NewPrices, **bodies}
        for name, model in models.items():
            schemas[name] = model.model_json_schema(ref_template=_AT + "{model}")
            for inner, schema in schemas[name].pop("$defs", {}).items():
                schemas.setdefault(inner, schema)
        schemas.update(_event_schemas())
        document["components"]["headers"] = {HEADER: _UNKNOWN}
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        app.openapi_schema = with_released_names(document) | {"security": [{"token": []}]}
    return app.openapi_schema

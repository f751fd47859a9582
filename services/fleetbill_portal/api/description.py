"""The OpenAPI document: the routes, and the errors and conventions that they share."""

import re
from importlib.metadata import version
from typing import Any, Final

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel

from fleetbill_contracts.fields import MAX_NAME
from fleetbill_contracts.schema_names import with_released_names
from fleetbill_portal.actions.table import ACTIONS
from fleetbill_portal.problems import Problem

_AT: Final = "#/components/schemas/"
_INTRODUCTION: Final = """\
Every route needs a token from `fleetbill token create`. Those tagged `operators` are closed to an account's token.

A list is a JSON array. While there may be more, its `Link` header has a `next` address; a page can be short, even \
empty, and still have one. The same address with `.csv` gives the whole list. Money is decimal text. An id in a path is \
percent-encoded, `/` included."""
_PROBLEMS: Final = {
    "401": "No valid token.",
    "403": "The token may not do this.",
    "404": "It does not exist, or the token does not reach it.",
    "409": "It does not fit the known state.",
    "422": "The request is invalid.",
    "503": "A service is unreachable; try again.",
}
_OF_WRITES: Final = {"413": "The request is too large.", "415": "The body is not JSON."}


def _complete(path: str, method: str, operation: dict[str, Any]) -> None:
    schema = {"type": "string", "minLength": 1, "maxLength": MAX_NAME}
    named = [
        {"name": name, "in": "path", "required": True, "schema": schema}
        for name in re.findall(r"{(\w+)}", path)
    ]
    operation["parameters"] = named + operation.get("parameters", [])
    if method == "get":
        operation["operationId"] = "get_" + re.sub(r"\W+", "_", path.removeprefix("/v1/")).strip("_")
    content = {"application/problem+json": {"schema": {"$ref": f"{_AT}Problem"}}}
    for status, meaning in (_PROBLEMS | (_OF_WRITES if method == "post" else {})).items():
        operation["responses"][status] = {"description": meaning, "content": content}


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
        models: dict[str, type[BaseModel]] = {"Problem": Problem, **bodies}
        for name, model in models.items():
            schemas[name] = model.model_json_schema(ref_template=_AT + "{model}")
            for inner, schema in schemas[name].pop("$defs", {}).items():
                schemas.setdefault(inner, schema)
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        app.openapi_schema = with_released_names(document) | {"security": [{"token": []}]}
    return app.openapi_schema

"""Each action as a POST with a JSON body."""

from typing import Annotated, Any, Final

from fastapi import Header
from pydantic import BaseModel, Field

from fleetbill_contracts import exact_json
from fleetbill_portal.actions.bodies import Body
from fleetbill_portal.actions.performing import perform
from fleetbill_portal.actions.set_off import other_half
from fleetbill_portal.actions.table import ACTIONS, Action
from fleetbill_portal.guard import OPERATORS, guarded_router
from fleetbill_portal.problems import invalid
from fleetbill_portal.visits import Visit, Visiting

IdempotencyKey = Annotated[
    str | None, Header(description="Any text of your own. With the same key, a repeat changes nothing.")
]

_open, _closed = (guarded_router("/v1/accounts/{account}", tag) for tag in ("actions", OPERATORS))
ROUTERS: Final = (_open, _closed)


class Done(BaseModel):
    event: dict[str, Any] = Field(description="The CloudEvent that Kafka has.")
    related: list[dict[str, Any]] = Field(
        default_factory=list, description="The other event of a set-off, or the other void of one."
    )


async def json_body(visit: Visit) -> object:
    """The body is read here and not by the framework, so that a JSON number is taken exactly as written."""
    try:
        return exact_json.loads(await visit.request.body() or b"{}")
    except ValueError as error:
        raise invalid([((), str(error))]) from None


def takes_json(schema: dict[str, Any], *, required: bool = True) -> dict[str, Any]:
    """Describes to OpenAPI a body that `json_body` reads."""
    return {"requestBody": {"required": required, "content": {"application/json": {"schema": schema}}}}


def _serve(action: Action) -> None:
    async def act(visit: Visiting, idempotency_key: IdempotencyKey = None) -> Done:
        event = await perform(visit, action, await json_body(visit), idempotency_key)
        return Done(event=event.as_cloudevent(), related=[half.as_cloudevent() for half in other_half(event)])

    schema = {"$ref": f"#/components/schemas/{action.body.__name__}Body"}
    required = any(field.is_required() for field in action.body.model_fields.values())
    (_closed if action.operators_only else _open).post(
        f"/{action.path}",
        status_code=202,
        response_model_exclude_defaults=True,
        summary=action.title,
        description=action.effect,
        operation_id=action.name,
        openapi_extra={} if action.body is Body else takes_json(schema, required=required),
    )(act)


for _action in ACTIONS.values():
    _serve(_action)

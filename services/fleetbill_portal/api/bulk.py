"""One action for many subjects, and what an action would cost."""

from collections.abc import Iterable
from typing import Any, Final

from pydantic import BaseModel, Field

from fleetbill_contracts.fields import MAX_NAME
from fleetbill_contracts.views.proposals import MAX_SUBJECTS
from fleetbill_core.calendar import instant_text
from fleetbill_portal.actions.bulk import (
    BULK_ACTIONS,
    BY_ROUTE,
    check_all,
    first_event,
    perform_all,
    read_bulk,
)
from fleetbill_portal.actions.performing import checked, prepared
from fleetbill_portal.actions.quotes import Quote, meters_of, quote
from fleetbill_portal.api.actions import IdempotencyKey, json_body, takes_json
from fleetbill_portal.guard import guarded_router
from fleetbill_portal.problems import ProblemError, invalid
from fleetbill_portal.visits import Visiting

_QUOTED: Final = {route: action for route, action in BY_ROUTE.items() if meters_of(action)}

router = guarded_router("/v1/accounts/{account}", "actions")


class BulkDone(BaseModel):
    count: int = Field(description="The events that Kafka has: one for each subject.")
    time: str
    source: str
    ids: dict[str, str] = Field(description="By subject, the id of its event.")


def _described(actions: Iterable[str], *required: str) -> dict[str, Any]:
    subject = {"type": "string", "minLength": 1, "maxLength": MAX_NAME}
    schema = {
        "type": "object",
        "description": "The action's own fields stand beside `action` and `subjects`.",
        "properties": {
            "action": {"type": "string", "enum": list(actions)},
            "subjects": {"type": "array", "items": subject, "maxItems": MAX_SUBJECTS},
        },
        "required": ["action", *required],
        "examples": [{"action": "sims/activate", "subjects": ["8944100000000000018"], "rate_plan": "iot-10"}],
    }
    return takes_json(schema)


@router.post(
    "/bulk",
    status_code=202,
    summary="Take one action for many subjects",
    description="If one does not fit, none is sent, and the 409 names each under `errors`. "
    "A subject that is listed twice counts once.",
    operation_id="bulk",
    openapi_extra=_described(BULK_ACTIONS, "subjects"),
)
async def act_on_all(visit: Visiting, idempotency_key: IdempotencyKey = None) -> BulkDone:
    events = await perform_all(visit, read_bulk(await json_body(visit)), idempotency_key)
    ids = {event.subject: event.id for event in events}
    return BulkDone(count=len(ids), time=instant_text(events[0].time), source=events[0].source, ids=ids)


@router.post(
    "/quote",
    summary="What an action would cost",
    description="It takes the body of `/bulk`, makes the same checks, and sends nothing. "
    "An action on an order takes one subject, and one on the account takes none.",
    operation_id="quote",
    openapi_extra=_described(_QUOTED),
)
async def quote_action(visit: Visiting) -> Quote:
    bulk = read_bulk(await json_body(visit), _QUOTED)
    action = bulk.action
    if action.operators_only and not visit.token.operator:
        raise ProblemError(403, "This is for operators, and the token is an account's.")
    if action.route in BULK_ACTIONS:
        _, event = await first_event(visit, bulk)
        await check_all(visit, bulk, event)
        return await quote(visit, action, event, bulk.distinct)
    if len(bulk.subjects) != action.path.count("{"):
        raise invalid([(("subjects",), "must name one order" if "{" in action.path else "must be left out")])
    body, event = await prepared(visit, action, bulk.fields, next(iter(bulk.subjects), ""))
    return await quote(visit, action, await checked(visit, action, body, event))

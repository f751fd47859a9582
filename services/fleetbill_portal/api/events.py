"""POST /v1/events: CloudEvents in any of the three HTTP modes, all of them or none."""

from typing import Any, Final
from urllib.parse import unquote

from fastapi import Request
from pydantic import BaseModel

from fleetbill_contracts import exact_json
from fleetbill_contracts.events import InvalidEventError, parse_event
from fleetbill_core.calendar import Instant
from fleetbill_portal.api.actions import IdempotencyKey
from fleetbill_portal.api.event_examples import EXAMPLES
from fleetbill_portal.guard import OPERATORS, guarded_router
from fleetbill_portal.idempotency import Key
from fleetbill_portal.problems import Flaw, ProblemError, flaws_of, invalid
from fleetbill_portal.visits import Visiting
from fleetbill_runtime.kafka.sending import Outgoing, message_of
from fleetbill_runtime.slicing import in_slices

MAX_EVENTS: Final = 10_000
_STRUCTURED: Final = "application/cloudevents+json"
_BATCH: Final = "application/cloudevents-batch+json"

_EVENT: Final = {"$ref": "#/components/schemas/CloudEvent"}
_CONTENT: Final = {
    _STRUCTURED: {"schema": _EVENT, "examples": {kind: {"value": event} for kind, event in EXAMPLES.items()}},
    _BATCH: {
        "schema": {"type": "array", "items": _EVENT, "maxItems": MAX_EVENTS},
        "examples": {"one of each": {"value": list(EXAMPLES.values())}},
    },
    "application/json": {"schema": {"description": "With `ce-` headers, the event's data; else as above."}},
}

router = guarded_router("/v1", OPERATORS)


class Accepted(BaseModel):
    accepted: int


def _events_in(request: Request, body: bytes) -> list[Any]:
    media_type = request.headers.get("content-type", "application/json").partition(";")[0].strip().lower()
    if media_type != "application/json" and not media_type.endswith("+json"):
        raise ProblemError(415, f"Send {_STRUCTURED}, {_BATCH} or application/json.")
    try:
        value = exact_json.loads(body, exact_json.MAX_DEPTH + 1)
    except ValueError as error:
        raise invalid([((), str(error))]) from None
    attributes = {name[3:]: unquote(text) for name, text in request.headers.items() if name.startswith("ce-")}
    if attributes and media_type not in (_STRUCTURED, _BATCH):
        return [{**attributes, "data": value}]
    if media_type == _BATCH and not isinstance(value, list):
        raise invalid([((), "a batch must be a JSON array")])
    if not isinstance(value, list) or media_type == _STRUCTURED:
        return [value]
    if len(value) > MAX_EVENTS:
        raise ProblemError(413, f"The batch is over the limit of {MAX_EVENTS:,} events.")
    return value


def _message(value: object, now: Instant) -> Outgoing:
    message = message_of(parse_event(value, now))
    try:
        exact_json.check_depth(message.value.decode())
    except ValueError as error:
        raise InvalidEventError(((), str(error))) from None
    return message


@router.post(
    "/events",
    status_code=202,
    summary="Send CloudEvents: structured, binary or as a batch",
    description="If any is invalid, none is sent. An event is known by its source and id, so a repeat is safe.",
    openapi_extra={"requestBody": {"required": True, "content": _CONTENT}},
)
async def send_events(visit: Visiting, idempotency_key: IdempotencyKey = None) -> Accepted:
    events, now = _events_in(visit.request, await visit.request.body()), visit.replica.clock()
    messages: list[Outgoing] = []
    flaws: list[Flaw] = []
    async for some in in_slices(enumerate(events), 200):
        for index, value in some:
            try:
                messages.append(_message(value, now))
            except InvalidEventError as error:
                name = value.get("id") if isinstance(value, dict) else None
                shown = name[:256].encode(errors="replace").decode() if isinstance(name, str) else None
                flaws += flaws_of(error.mistakes[:5], index=index, id=shown)
    if flaws:
        bad, first = len(events) - len(messages), flaws[0]
        detail = f"Event {first.index}, {first.field or 'as a whole'}: {first.detail}"
        raise ProblemError(
            422, f"{bad} of {len(events)} events are invalid, so none was sent. {detail}", flaws
        )
    if key := Key.of(visit, idempotency_key, b"\n".join(message.value for message in messages)):
        await key.remember(None)
    await visit.links.send(messages)
    return Accepted(accepted=len(messages))

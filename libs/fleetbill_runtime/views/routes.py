"""A service's one route: POST /services/NAME/views/VIEW, with the question as JSON."""

import asyncio
from collections import defaultdict
from typing import Any, Final

from pydantic import BaseModel, ValidationError
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope

from fleetbill_contracts.views.asking import About
from fleetbill_core.errors import RefusedError
from fleetbill_runtime.errors import describe, is_outage
from fleetbill_runtime.replica import Replica
from fleetbill_runtime.views.answering import answer, handlers_of
from fleetbill_runtime.views.problems import problem, status_of

# The largest question has the charges of a payer and all its accounts, for the preview of a catalog.
_MAX_QUESTION_BYTES: Final = 128 * 1024 * 1024
# Reading must leave connections for billing.
_turns: Final[defaultdict[str, asyncio.Semaphore]] = defaultdict(lambda: asyncio.Semaphore(3))


class Envelope(BaseModel):
    about: About
    question: dict[str, Any]


def unauthorized() -> Response:
    return problem(401, "These routes answer only the portal.", {"WWW-Authenticate": "Bearer"})


async def respond(replica: Replica, scope: Scope, receive: Receive) -> Response:
    name = scope["path"].partition("/views/")[2]
    if scope["method"] != "POST" or name not in handlers_of(replica.name):
        return problem(404, f"The {replica.name} service has no such view.")
    body = bytearray()
    try:
        async for chunk in Request(scope, receive).stream():
            body += chunk
            if len(body) > _MAX_QUESTION_BYTES:
                return problem(413, f"The question is over the limit of {_MAX_QUESTION_BYTES >> 20} MiB.")
        asked = Envelope.model_validate_json(body)
        question = handlers_of(replica.name)[name].view.question.model_validate(asked.question)
    except (ValidationError, ClientDisconnect) as error:
        return problem(422, describe(error))
    try:
        result = await answer(replica, name, question, asked.about, _turns[replica.name])
    except RefusedError as refusal:
        return problem(status_of(refusal), str(refusal))
    except Exception as error:
        if is_outage(error):
            return problem(
                503, f"The {replica.name} service cannot reach its servers ({type(error).__name__})."
            )
        replica.log.exception("fault", view=name)
        return problem(500, f"The {replica.name} service failed; its log says why.")
    return Response(result.model_dump_json(), media_type="application/json")

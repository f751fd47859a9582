"""Failures as HTTP answers, the same from a service and from the portal."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from starlette.responses import JSONResponse, Response

from fleetbill_contracts.views.asking import BadQuestionError, NotFoundError
from fleetbill_core.errors import RefusedError


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None, **more: Any) -> Response:
    """In the format of RFC 9457."""
    body = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    return JSONResponse(body | more, status, headers, media_type="application/problem+json")


def status_of(refusal: RefusedError) -> int:
    if isinstance(refusal, NotFoundError):
        return 404
    return 422 if isinstance(refusal, BadQuestionError) else 409

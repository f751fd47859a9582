"""Every failure as a problem: RFC 9457 JSON for programs, a page for people."""

from collections.abc import Iterable, Mapping
from typing import Any, Final

from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from fleetbill_contracts.fields import Mistake, place_text
from fleetbill_core.errors import RefusedError
from fleetbill_portal.links import UnavailableError
from fleetbill_runtime.errors import is_outage
from fleetbill_runtime.views.problems import status_of

_NAMED: Final = 5


class Flaw(BaseModel):
    field: str
    detail: str
    index: int | None = Field(default=None, description="Of the event in the request, from 0.")
    id: str | None = Field(default=None, description="Of the event, if it has one.")
    line: int | None = Field(default=None, description="In a file, from 1.")


class Problem(BaseModel):
    type: str
    title: str
    status: int
    detail: str
    errors: list[Flaw] = Field(default_factory=list)


class ProblemError(Exception):
    def __init__(
        self, status: int, detail: str, flaws: Iterable[Flaw] = (), headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(detail)
        self.status, self.detail, self.flaws, self.headers = status, _text(detail), list(flaws), headers

    def members(self) -> dict[str, Any]:
        return {"errors": [flaw.model_dump(exclude_none=True) for flaw in self.flaws]} if self.flaws else {}


def _text(words: str) -> str:
    return words.encode(errors="backslashreplace").decode()


def flaws_of(found: Iterable[Mistake], **event: Any) -> list[Flaw]:
    return [Flaw(field=place_text(path), detail=_text(cause), **event) for path, cause in found]


def invalid(found: Iterable[Mistake]) -> ProblemError:
    flaws = flaws_of(found)
    return ProblemError(
        422, "; ".join(f"{flaw.field or 'body'}: {flaw.detail}" for flaw in flaws[:_NAMED]), flaws
    )


def problem_of(error: Exception) -> ProblemError | None:
    """None if the error is a bug in the portal."""
    if isinstance(error, ProblemError):
        return error
    if isinstance(error, UnavailableError):
        return ProblemError(503, str(error), headers={"Retry-After": "5"})
    if isinstance(error, RefusedError):
        return ProblemError(status_of(error), str(error))
    if isinstance(error, RequestValidationError):
        return invalid((tuple(mistake["loc"][1:]), mistake["msg"]) for mistake in error.errors())
    if isinstance(error, HTTPException):
        detail = "There is nothing at this address." if error.status_code == 404 else error.detail
        return ProblemError(error.status_code, detail, headers=error.headers)
    if isinstance(error, ClientDisconnect):
        return ProblemError(400, "The request was cut off.")
    if is_outage(error):
        return ProblemError(
            503, "The portal cannot reach its store. Try again in a moment.", (), {"Retry-After": "5"}
        )
    return None

"""What a token reaches. Every route but the public ones checks this before it looks at its input."""

import hmac
from collections.abc import Callable, Coroutine
from typing import Any, Final
from urllib.parse import parse_qsl

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute

from fleetbill_contracts.views.asking import NotFoundError
from fleetbill_portal.problems import ProblemError
from fleetbill_portal.unknown_parameters import parameters_of
from fleetbill_portal.visits import Visit

OPERATORS: Final = "operators"  # A route with this tag is closed to an account's token.
_MOST_PARTS: Final = 11_000  # A bulk action may have a field for each of its subjects.
_READING: Final = frozenset({"GET", "HEAD"})


async def form_of(request: Request) -> dict[str, str]:
    """The posted form, without its empty fields and its files. Those are in `request.form()`."""
    body = await request.body()
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        parts = await request.form(max_files=1, max_fields=_MOST_PARTS, max_part_size=len(body))
        return {name: value for name, value in parts.items() if isinstance(value, str) and value}
    return dict(parse_qsl(body.decode(errors="replace")))


def check_origin(request: Request) -> None:
    """Refuses cross-site requests. A page cannot forge the headers in which browsers name the origin."""
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    same_host = origin is None or origin.partition("://")[2] == request.headers.get("host")
    if site not in ("same-origin", "none") and (site is not None or not same_host):
        raise ProblemError(403, "The request came from another site.")


async def _check(visit: Visit, *, operators_only: bool) -> None:
    request, token = visit.request, visit.token
    query = request.query_params
    named = [*query.getlist("account"), *query.getlist("environment")]
    if (in_path := visit.named("account")) and not token.reaches(in_path):
        request.scope["paid_months"] = await visit.months_paid_for(in_path)
        if not visit.paid:
            named.insert(0, in_path)
    for account in named:
        if account and not token.reaches(account):
            raise NotFoundError(f"There is no account {account[:256]!r}.")
    if operators_only and not token.operator:
        raise ProblemError(403, "This is for operators, and the token is an account's.")
    if request.method in _READING:
        return
    if visit.paid:
        raise ProblemError(403, "A payer may read the accounts that are billed to it, but not change them.")
    if token.read_only and request.scope["path"] != "/sign-out":
        raise ProblemError(403, "The token is read-only.")
    if visit.session is not None:
        check_origin(request)
        given = request.headers.get("x-csrf-token") or (await form_of(request)).get("csrf", "")
        if not hmac.compare_digest(given.encode(errors="replace"), visit.csrf.encode()):
            raise ProblemError(403, "The form is not from this session. Reload it and try again.")


class _GuardedRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        known = parameters_of(self.dependant)

        async def guarded(request: Request) -> Response:
            try:
                await _check(Visit(request), operators_only=OPERATORS in self.tags)
                if request.scope["path"].startswith("/v1/"):
                    request.scope["unknown_parameters"].note_all_but(known)
                return await handle(request)
            finally:
                await request.close()  # An uploaded file may have been kept on disk.

        return guarded


def guarded_router(prefix: str, *tags: str, described: bool = True) -> APIRouter:
    return APIRouter(prefix=prefix, tags=list(tags), route_class=_GuardedRoute, include_in_schema=described)

"""Signing in and out, and the page for a request that failed."""

import re
from http import HTTPStatus
from typing import Final

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from fleetbill_portal import tokens
from fleetbill_portal.guard import check_origin, form_of, guarded_router
from fleetbill_portal.pages.rendering import render
from fleetbill_portal.problems import ProblemError
from fleetbill_portal.tokens import cookie_name
from fleetbill_portal.visits import Visit, Visiting

_OWN_ADDRESS: Final = re.compile(r"/(?!/)[\w/%?&=+.~-]*", re.ASCII)
_CHALLENGE: Final = {"WWW-Authenticate": "Bearer"}

_public, _signed_in = APIRouter(include_in_schema=False), guarded_router("", described=False)
ROUTERS: Final = (_public, _signed_in)


def failure_page(request: Request, problem: ProblemError) -> Response:
    if problem.status == 401:
        asked = f"{request.scope['path']}?{request.scope['query_string'].decode()}".rstrip("?")
        then = asked if request.method == "GET" else "/"
        return render(request, "sign_in", 401, _CHALLENGE, then=then, error=None)
    title = HTTPStatus(problem.status).phrase.capitalize()
    return render(request, "failure", problem.status, problem.headers, title=title, detail=problem.detail)


async def _begin_session(visit: Visit, token: tokens.Token, then: str) -> Response:
    request = visit.request
    response = RedirectResponse(then if _OWN_ADDRESS.fullmatch(then) else "/", 303)
    response.set_cookie(
        cookie_name(visit.replica),
        await tokens.create_pass(visit.replica.store, token, "session"),
        max_age=tokens.LIFETIME_S["session"],
        httponly=True,
        samesite="lax",
        # Behind a proxy that ends TLS, only the browser knows.
        secure=request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:"),
    )
    return response


@_public.get("/sign-in")
async def sign_in_page(visit: Visiting, code: str = "") -> Response:
    if not code:
        return render(visit.request, "sign_in", then="/", error=None)
    if token := await tokens.by_pass(visit.replica.store, code, "link"):
        return await _begin_session(visit, token, "/")
    return render(visit.request, "sign_in", 401, _CHALLENGE, then="/", error="That link has expired.")


@_public.post("/sign-in")
async def sign_in(visit: Visiting) -> Response:
    check_origin(visit.request)
    form = await form_of(visit.request)
    then = form.get("then", "/")
    if token := await tokens.by_secret(visit.replica.store, form.get("token", "").strip()):
        return await _begin_session(visit, token, then)
    return render(
        visit.request, "sign_in", 401, _CHALLENGE, then=then, error="That token is unknown or revoked."
    )


@_signed_in.post("/sign-out")
async def sign_out(visit: Visiting) -> Response:
    await tokens.end_pass(visit.replica.store, visit.session or "")
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(cookie_name(visit.replica))
    return response

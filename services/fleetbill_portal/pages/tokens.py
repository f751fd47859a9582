"""The page on which operators list, make and revoke tokens."""

from collections.abc import Mapping
from typing import Annotated, Any

from fastapi import Query, Response
from fastapi.responses import RedirectResponse
from pydantic import ValidationError

from fleetbill_contracts.fields import mistakes
from fleetbill_contracts.views import accounts
from fleetbill_contracts.views.asking import About, NotFoundError, Paging, Question
from fleetbill_portal.api import tokens as api
from fleetbill_portal.guard import OPERATORS, form_of, guarded_router
from fleetbill_portal.pages.rendering import render
from fleetbill_portal.problems import ProblemError, invalid
from fleetbill_portal.visits import Visit, Visiting

router = guarded_router("/tokens", OPERATORS, described=False)


async def _page(visit: Visit, paging: Paging, status: int = 200, **shown: Any) -> Response:
    page = await api.token_list(visit, paging)
    defaults: dict[str, Any] = {
        "made": None,
        "problem": None,
        "values": {},
        "revoked": visit.request.query_params.get("done") == "revoked",
    }
    return render(visit.request, "tokens", status, page=page, **defaults | shown)


@router.get("")
async def token_list(visit: Visiting, paging: Annotated[Paging, Query()]) -> Response:
    return await _page(visit, paging)


async def _new_token(visit: Visit, form: Mapping[str, str]) -> api.NewToken:
    """An operator's token has to be asked for, so that a forgotten account does not give one."""
    given: dict[str, Any] = {
        name: form[name].strip() for name in ("name", "account") if form.get(name, "").strip()
    }
    if (form.get("reach") == "operator") == ("account" in given):
        raise ProblemError(422, "Name an account, or choose an operator's token and leave the account empty.")
    try:
        new = api.NewToken(**given, read_only="read_only" in form)
        if new.account:
            await visit.links.ask(accounts.ACCOUNT, Question(), About(account=new.account, fresh=True))
    except ValidationError as error:
        raise invalid(mistakes(error)) from None
    except NotFoundError as error:
        raise ProblemError(422, str(error)) from None
    return new


@router.post("")
async def make(visit: Visiting) -> Response:
    form = await form_of(visit.request)
    try:
        new = await _new_token(visit, form)
    except ProblemError as problem:
        return await _page(visit, Paging(), problem.status, problem=problem, values=form)
    return await _page(visit, Paging(), made=await api.make(visit, new))


@router.post("/{token}/revoke")
async def revoke(visit: Visiting) -> Response:
    await api.revoke(visit)
    return RedirectResponse("/tokens?done=revoked", 303)

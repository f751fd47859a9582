"""Each action as a form: its page, and the POST that shows what it costs and then does it."""

import asyncio
import secrets
from collections.abc import Mapping
from hashlib import sha256
from typing import Any, Final

from fastapi import Response
from fastapi.responses import RedirectResponse

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import PAYMENTS
from fleetbill_contracts.views import accounts, events
from fleetbill_contracts.views.accounts import Account
from fleetbill_contracts.views.asking import NotFoundError
from fleetbill_core.errors import RefusedError
from fleetbill_portal.actions.bodies import Configuration
from fleetbill_portal.actions.payment_bodies import Reissue
from fleetbill_portal.actions.performing import NoCreditError, judge_of, perform
from fleetbill_portal.actions.table import ACTIONS, Action
from fleetbill_portal.addresses import address
from fleetbill_portal.guard import OPERATORS, form_of, guarded_router
from fleetbill_portal.pages.confirming import UnconfirmedError, confirmation
from fleetbill_portal.pages.fields import Field, body_of, fields_of
from fleetbill_portal.pages.rendering import or_reason, render
from fleetbill_portal.pages.settings_form import changed_only, digests, settings_as_form
from fleetbill_portal.problems import ProblemError, problem_of
from fleetbill_portal.visits import Visit, Visiting

_PAGE_OF: Final = {
    "licences": "users",
    "credits": "plans",
    "tier": "devices",
    "events": "events",
    "invoices": "invoices",
}
_REISSUE_LOOKS: Final = 20
_REISSUE_LOOK_EVERY_S: Final = 0.25

_open = guarded_router("/accounts/{account}/do", described=False)
_closed = guarded_router("/accounts/{account}/do", OPERATORS, described=False)
ROUTERS: Final = (_open, _closed)


def _page_of(action: Action, subject: str) -> list[str]:
    """The page under the account that shows what the action changes."""
    section = action.section
    if action.judge == "receivables":
        return ["statement"]
    if section in ("users", "sims", "devices"):
        return [section, subject] if subject else [section]
    return [_PAGE_OF[section]] if section in _PAGE_OF else []


async def _account(visit: Visit, action: Action) -> Account | None:
    try:
        return await visit.ask(accounts.ACCOUNT)
    except NotFoundError:
        if action.body is Configuration:
            return None
        raise


def _settings(account: Account | None) -> dict[str, Any]:
    return account.current_settings if account else {}


def _body(action: Action, account: Account | None, form: Mapping[str, str]) -> dict[str, Any]:
    fields = fields_of(action, account)
    body = body_of(action, fields, form)
    if action.body is not Configuration:
        return body
    changes = changed_only(body, [field.name for field in fields], form, _settings(account))
    if not changes and account and account.first_period:
        raise ProblemError(422, "Nothing was changed.")
    return changes


def form_context(
    visit: Visit,
    action: Action,
    account: Account | None,
    fields: list[Field],
    values: Mapping[str, str],
    problem: ProblemError | None,
    error: Exception | None,
) -> dict[str, Any]:
    """What form.html shows. `error` is what stopped the action, and `problem` what the page says of that."""
    page = _page_of(action, visit.subject)
    hidden = {"once": values.get("once") or secrets.token_hex(16)}
    unconfirmed = error if isinstance(error, UnconfirmedError) else None
    if unconfirmed:
        hidden["agreed"] = unconfirmed.digest
    if action.body is Configuration:
        hidden |= digests([field.name for field in fields], values, _settings(account))
    return {
        "account": account,
        "action": action,
        "about": visit.subject or (visit.account if account is None else ""),
        "fields": fields,
        "values": values,
        "problem": problem,
        "needs_credit": getattr(error, "needs_credit", False),
        "offer": unconfirmed and unconfirmed.offer,
        "asked_again": unconfirmed and unconfirmed.again,
        "flaws": {flaw.field: flaw.detail for flaw in problem.flaws} if problem else {},
        "hidden": hidden,
        "tab": next(iter(page), ""),
        "back": address("accounts", visit.account, *page) if account else address("accounts"),
    }


def _form(
    visit: Visit,
    action: Action,
    account: Account | None,
    values: Mapping[str, str],
    error: Exception | None = None,
) -> Response:
    problem = None if error is None or isinstance(error, UnconfirmedError) else problem_of(error)
    if isinstance(error, NoCreditError):
        problem = ProblemError(409, error.reason)
    shown = form_context(visit, action, account, fields_of(action, account), values, problem, error)
    return render(visit.request, "form", problem.status if problem else 200, **shown)


async def until_shown(visit: Visit, action: Action, event: Event) -> None:
    """Waits for the services to store the event, so that the next page shows it."""
    services = {judge_of(action, event), "invoicing"}
    if event.topic == "devices" or action.name.startswith(("credits", "tier")):
        services |= {"devices", "plans"}
    for service in sorted(services):
        await or_reason(visit.ask(events.EVENTS.of(service), events.EventSearch(limit=1), fresh=True))


async def _until_reissued(visit: Visit, number: str) -> None:
    """If it takes longer, the invoice's page says what the request waits for."""
    for _ in range(_REISSUE_LOOKS):
        state = await or_reason(visit.ask(accounts.REISSUE, subject=number))
        if isinstance(state, str) or not state.waiting or state.to_approve:
            return
        await asyncio.sleep(_REISSUE_LOOK_EVERY_S)


def _serve(action: Action) -> None:
    router = _closed if action.operators_only else _open

    @router.get(f"/{action.path}")
    async def show(visit: Visiting) -> Response:
        account = await _account(visit, action)
        values = {name: text for name, text in visit.request.query_params.items() if name != "once"}
        if action.body is Configuration:
            values = settings_as_form(_settings(account))
        return _form(visit, action, account, values)

    @router.post(f"/{action.path}")
    async def do(visit: Visiting) -> Response:
        account, form = await _account(visit, action), await form_of(visit.request)
        # A form that is sent twice is done once; one that is changed and sent again is another request.
        key = sha256(await visit.request.body()).hexdigest() if "once" in form else None
        try:
            event = await perform(
                visit, action, _body(action, account, form), key, confirmation(visit, action, form)
            )
        except (ProblemError, RefusedError) as error:
            return _form(visit, action, account, form, error)
        await until_shown(visit, action, event)
        if action.body is Reissue:
            await _until_reissued(visit, event.data["invoice"])
            return RedirectResponse(address("invoices", event.data["invoice"]), 303)
        page = ["statement"] if event.topic == PAYMENTS else _page_of(action, event.subject)
        return RedirectResponse(address("accounts", visit.account, *page, done=action.name), 303)


for _action in ACTIONS.values():
    _serve(_action)

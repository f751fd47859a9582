"""An account's price list and scheduled changes, and the form that sets its own prices."""

import secrets
from collections.abc import Mapping
from hashlib import sha256
from typing import Annotated, Any, Final

from fastapi import Query, Response
from fastapi.responses import RedirectResponse

from fleetbill_contracts.events import MAX_DAYS_AHEAD
from fleetbill_contracts.views import accounts, catalogs
from fleetbill_contracts.views.accounts import Account
from fleetbill_contracts.views.asking import OfMonth
from fleetbill_contracts.views.catalogs import ScheduledChange
from fleetbill_core.calendar import DAY, month_of, month_text, parse_month
from fleetbill_core.errors import RefusedError
from fleetbill_documents.price_lists import SECTION_TITLES
from fleetbill_portal.actions.performing import perform
from fleetbill_portal.actions.table import ACTIONS
from fleetbill_portal.addresses import address
from fleetbill_portal.api.accounts import KnownAccount
from fleetbill_portal.catalogs.price_lists import account_prices
from fleetbill_portal.catalogs.publishing import set_prices
from fleetbill_portal.guard import OPERATORS, form_of, guarded_router
from fleetbill_portal.pages.price_fields import price_fields, prices_as_form, prices_in
from fleetbill_portal.pages.rendering import render
from fleetbill_portal.pages.scheduled import described
from fleetbill_portal.problems import ProblemError, problem_of
from fleetbill_portal.visits import Visit, Visiting

_open = guarded_router("/accounts/{account}", described=False)
_closed = guarded_router("/accounts/{account}", OPERATORS, described=False)
ROUTERS: Final = (_open, _closed)


async def scheduled(visit: Visit, account: Account) -> list[tuple[ScheduledChange, list[str]]]:
    """Each change with what it does, in words. A payer is not shown an account's settings."""
    changes = [] if visit.paid else (await visit.ask(catalogs.SCHEDULED)).items
    return [(change, described(change, account.currency)) for change in changes]


@_open.get("/prices")
async def price_list(visit: Visiting, account: KnownAccount, month: Annotated[OfMonth, Query()]) -> Response:
    month = OfMonth(period=month.period or (visit.paid.latest if visit.paid else None))
    return render(
        visit.request,
        "prices",
        account=account,
        prices=await account_prices(visit, account, month),
        scheduled=await scheduled(visit, account),
        outcome=visit.request.query_params.get("done"),
        TITLES=SECTION_TITLES,
    )


def _months(visit: Visit, account: Account) -> list[str]:
    """Those from which prices can be set."""
    if account.first_period is None:
        raise RefusedError("The account is not configured yet. Do that first.")
    furthest = month_of(visit.replica.clock() + MAX_DAYS_AHEAD * DAY)
    last = min(furthest, parse_month(account.last_month)) if account.last_month else furthest
    if not (months := range(parse_month(account.first_period), last + 1)):
        raise RefusedError("The account is billed in no month that prices can be set for.")
    return [month_text(month) for month in months]


async def _form(visit: Visit, account: Account, period: str, **shown: Any) -> Response:
    """`period` is the month whose catalog gives the fields."""
    terms = await visit.ask(catalogs.TERMS, OfMonth(period=period))
    fields = price_fields(terms)
    values = prices_as_form(fields, terms.prices) | {"from": period}
    page = {"values": values, "flaws": {}, "problem": None} | shown
    return render(
        visit.request,
        "prices_form",
        shown["problem"].status if shown else 200,
        account=account,
        period=period,
        fields=fields,
        months=_months(visit, account),
        once=secrets.token_hex(16),
        TITLES=SECTION_TITLES,
        **page,
    )


@_closed.get("/do/prices")
async def prices_form(visit: Visiting, account: KnownAccount, month: Annotated[OfMonth, Query()]) -> Response:
    months = _months(visit, account)
    wanted = month.period or month_text(parse_month(account.running_period) + 1)
    return await _form(visit, account, min(max(wanted, months[0]), months[-1]))


def _month_in(form: Mapping[str, str], name: str, months: list[str]) -> str:
    if form.get(name) not in months:
        raise ProblemError(422, f"Choose a month from {months[0]} through {months[-1]}.")
    return form[name]


@_closed.post("/do/prices")
async def set_own_prices(visit: Visiting, account: KnownAccount) -> Response:
    form, months = await form_of(visit.request), _months(visit, account)
    shown, first = _month_in(form, "shown", months), _month_in(form, "from", months)
    prices, flaws = prices_in(price_fields(await visit.ask(catalogs.TERMS, OfMonth(period=shown))), form)
    try:
        if flaws:
            raise ProblemError(422, "Nothing was saved. Correct the prices that are marked.")
        # A form that is sent twice is done once; one that is changed and sent again is another request.
        key = sha256(await visit.request.body()).hexdigest() if "once" in form else None
        _, change = await set_prices(visit, first, prices, key)
    except (ProblemError, RefusedError) as error:
        return await _form(visit, account, shown, values=form, flaws=flaws, problem=problem_of(error))
    await visit.ask(accounts.ACCOUNT, fresh=True)
    done = "prices-for-a-time" if change.last else "prices"
    return RedirectResponse(address("accounts", visit.account, "prices", period=first, done=done), 303)


@_closed.post("/scheduled-changes/take-back")
async def take_back(visit: Visiting, _: KnownAccount) -> Response:
    form = await form_of(visit.request)
    changes = (await visit.ask(catalogs.SCHEDULED, fresh=True)).items
    change = next((change for change in changes if change.key == form.get("change")), None)
    if change is None:
        raise RefusedError("That change is no longer scheduled: it has taken effect, or was taken back.")
    await perform(visit, ACTIONS["events_void"], change.model_dump(include={"type", "source", "id"}), None)
    await visit.ask(accounts.ACCOUNT, fresh=True)
    return RedirectResponse(address("accounts", visit.account, "prices", done="taken-back"), 303)

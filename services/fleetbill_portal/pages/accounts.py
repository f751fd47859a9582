"""The list of accounts, and an account's own pages."""

from asyncio import gather
from typing import Annotated, Any, Final

from fastapi import Query, Response
from fastapi.responses import RedirectResponse

from fleetbill_contracts.own_lines import ONE_OFFS
from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.services import meters_in_use
from fleetbill_contracts.views import accounts, plans
from fleetbill_contracts.views.asking import MAX_ROWS, OfMonth, Paging
from fleetbill_core.money import exact
from fleetbill_portal import by_token, joined
from fleetbill_portal.addresses import address
from fleetbill_portal.api.accounts import KnownAccount
from fleetbill_portal.guard import guarded_router
from fleetbill_portal.pages.charts import spend_chart
from fleetbill_portal.pages.prices import scheduled
from fleetbill_portal.pages.rendering import or_reason, render, side_paging
from fleetbill_portal.visits import Visit, Visiting

_MONTHS_SHOWN: Final = 12
_LINES_SHOWN: Final = 6
# Other sections get a column once they are billed.
_ALWAYS_SHOWN: Final = {*meters_in_use({}), ONE_OFFS.name}

router = guarded_router("", described=False)


async def home(visit: Visiting) -> Response:
    """Where an account's token starts."""
    return RedirectResponse(address("accounts", *filter(None, [visit.token.account])), 303)


@router.get("/accounts")
async def account_list(visit: Visiting, paging: Annotated[Paging, Query()]) -> Response:
    return render(visit.request, "accounts", page=await by_token.account_list(visit, paging))


async def _contract(visit: Visit, account: accounts.Account) -> dict[str, Any]:
    warnings, discounts, billed, payouts = await gather(
        or_reason(by_token.warnings(visit, Paging(limit=MAX_ROWS))),
        visit.ask(accounts.DISCOUNTS, side_paging(visit, "discounts")),
        visit.ask(accounts.BILLED_ACCOUNTS, side_paging(visit, "billed")),
        visit.ask(accounts.REFUNDS, accounts.InvoiceSearch(**dict(side_paging(visit, "payouts", 5)))),
    )
    commitment = await or_reason(visit.ask(accounts.COMMITMENT)) if account.commitment else None
    return {
        "warnings": warnings,
        "discounts": discounts,
        "billed": billed,
        "payouts": payouts,
        "commitment": commitment,
        "scheduled": await scheduled(visit, account),
    }


async def _usage_overview(visit: Visit, account: accounts.Account, question: OfMonth) -> Response:
    """For an account that has a payer, and so no bill of its own."""
    period = question.period or (visit.paid.latest if visit.paid else account.running_period)
    charges, pools, contract = await gather(
        by_token.charges(visit, OfMonth(period=period)),
        or_reason(visit.ask(plans.POOLS, Paging(limit=MAX_ROWS))),
        _contract(visit, account),
    )
    return render(
        visit.request,
        "billed_overview",
        account=account,
        period=period,
        charges=charges,
        pools=pools,
        **contract,
    )


@router.get("/accounts/{account}")
async def overview(visit: Visiting, account: KnownAccount, question: Annotated[OfMonth, Query()]) -> Response:
    if visit.paid or account.billed_to:
        return await _usage_overview(visit, account, question)
    contract, preview, spend, pools = await gather(
        _contract(visit, account),
        or_reason(visit.ask(accounts.PREVIEW)),
        visit.ask(accounts.SPEND, side_paging(visit, "months", _MONTHS_SHOWN)),
        or_reason(visit.ask(plans.POOLS, Paging(limit=MAX_ROWS))),
    )
    lines = [] if isinstance(preview, str) else preview.lines
    largest = sorted(lines, key=lambda line: -abs(exact(line.amount)))[:_LINES_SHOWN]
    sections = [
        name
        for name in SECTIONS
        if name in _ALWAYS_SHOWN or any(exact(month.of(name)) for month in spend.items)
    ]
    chart = spend_chart(account.account, spend.items)
    return render(
        visit.request,
        "overview",
        account=account,
        preview=preview,
        spend=spend,
        pools=pools,
        chart=chart,
        sections=sections,
        columns=["Month", *(f">{SECTIONS[name].title}" for name in sections), ">With tax", ""],
        largest=largest,
        **contract,
    )


@router.get("/accounts/{account}/events")
async def account_events(
    visit: Visiting, account: KnownAccount, paging: Annotated[Paging, Query()]
) -> Response:
    return render(
        visit.request, "account_events", account=account, events=await joined.account_events(visit, paging)
    )

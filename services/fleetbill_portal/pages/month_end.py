"""Month end: the dry run, approvals, the close as it runs, and the month's documents."""

from collections.abc import Sequence
from typing import Annotated, Any, Final, Literal

from fastapi import Query, Response
from fastapi.responses import RedirectResponse
from pydantic import ValidationError

from fleetbill_contracts.fields import mistakes
from fleetbill_contracts.views import month_end, operations
from fleetbill_contracts.views.asking import MonthPaging, OfMonth, Page, Paging, Question
from fleetbill_contracts.views.month_end import AccountRevenueSearch, Draft, Revenue
from fleetbill_core.calendar import month_name, month_text, parse_month
from fleetbill_core.errors import RefusedError
from fleetbill_portal import closing, drafts, joined, kept
from fleetbill_portal.addresses import address
from fleetbill_portal.guard import OPERATORS, form_of, guarded_router
from fleetbill_portal.kept import Keeper, Kept
from fleetbill_portal.pages.attention import counted, way_out
from fleetbill_portal.pages.home import RELOAD, totals_of
from fleetbill_portal.pages.rendering import render, side_paging
from fleetbill_portal.problems import invalid
from fleetbill_portal.visits import Visit, Visiting
from fleetbill_runtime.views.paging import listed

_CLOSES_LOOKED_AT: Final = 20

router: Final = guarded_router("/month-end", OPERATORS, described=False)


class Listing(MonthPaging):
    order: Literal["amount", "change"] = "change"
    again: bool = False  # Work the dry run out again, though the last one is recent.


def _period(visit: Visit, question: OfMonth) -> str:
    running = visit.running_month
    month = parse_month(question.period) if question.period else running - 1
    if month > running:
        raise RefusedError(f"{month_name(month)} has not begun yet.")
    return month_text(month)


async def _situation(visit: Visit, period: str) -> tuple[Revenue, dict[str, Any]]:
    """A closed month can still have invoices to issue. They wait for the last closed month to be closed again."""
    # In this order, so that a close which finishes in between is never taken for one that has not begun.
    closes = await visit.ask(operations.CLOSES, Paging(limit=_CLOSES_LOOKED_AT))
    revenue = await visit.ask(month_end.REVENUE)
    through = max(period, revenue.closed_through or period)
    under_way = next((close for close in closes.items if not close.finished and close.period >= period), None)
    keeper = Keeper(visit.replica, revenue.accounts, revenue.edition)
    run: Kept[drafts.DryRun] = Kept() if under_way else await drafts.kept_dry_run(visit, keeper, through)
    services = await keeper.get("the services", lambda: joined.service_states(visit, Question()))
    return revenue, {
        "period": period,
        "through": through,
        "running": drafts.running_period(visit),
        "closed": period <= (revenue.closed_through or ""),
        "under_way": under_way,
        "run": Kept() if run.outdated else run,
        "services": services.value.items if services.value else [],
        "counted": counted,
    }


async def _in_order(rows: Sequence[Draft], question: Listing) -> Page[Draft]:
    def rank(row: Draft) -> tuple[str, float]:
        """A float is exact enough to sort by, and much faster."""
        size = abs(float(row.change or 0)) if question.order == "change" else float(row.amount or 0)
        return row.currency or "", -size

    return await listed(question, sorted(rows, key=rank), "account", "name")


@router.get("")
async def overview(visit: Visiting, question: Annotated[Listing, Query()]) -> Response:
    period = _period(visit, question)
    if question.again:
        kept.forget(visit.replica)
        return RedirectResponse(address("month-end", period=period), 303)
    revenue, shown = await _situation(visit, period)
    run: drafts.DryRun = shown["run"].value or drafts.DryRun()
    blocked, ready = [*run.by_state["review"], *run.by_state["held"]], run.by_state["ready"]
    accounts: Page[Any]
    if shown["closed"]:
        ready = [row for row in ready if row.period <= period]
        blocked = [row for row in blocked if row.period <= period] + ready
        search = AccountRevenueSearch.model_validate(dict(question) | {"period": period})
        accounts = await visit.ask(month_end.ACCOUNT_REVENUE, search)
    else:
        accounts = await _in_order([row for row in run.rows if row.state != "held"], question)
    return render(
        visit.request,
        "month_end",
        200,
        RELOAD if shown["run"].at is None else None,
        accounts=accounts,
        ready=len(ready),
        blocked=await listed(side_paging(visit, "blocked"), blocked, "account", "name"),
        invoiced=totals_of(revenue.rows, period),
        invoiced_before=totals_of(revenue.rows, month_text(parse_month(period) - 1)),
        approved=visit.request.query_params.get("done") == "approved",
        way_out=way_out,
        **shown,
    )


@router.get("/close")
async def confirm(visit: Visiting, question: Annotated[OfMonth, Query()]) -> Response:
    _, shown = await _situation(visit, period := _period(visit, question))
    if shown["under_way"] or period >= shown["running"]:
        return RedirectResponse(address("month-end", period=period), 303)
    return render(visit.request, "close", 200, RELOAD if shown["run"].at is None else None, **shown)


@router.post("/close")
async def close(visit: Visiting) -> Response:
    form = await form_of(visit.request)
    try:
        body = closing.Closing.model_validate({"period": form.get("period")})
    except ValidationError as error:
        raise invalid(mistakes(error)) from None
    await closing.start_close(visit, body)
    return RedirectResponse(address("month-end", period=body.period), 303)


@router.post("/accounts/{account}/approve")
async def approve(visit: Visiting) -> Response:
    """From the dry run, or from an invoice whose reissue waits for it."""
    form = await form_of(visit.request)
    given = {name: form[name] for name in closing.LateLines.model_fields if name in form}
    event = await closing.approve(visit, given, None)
    if number := form.get("invoice"):
        return RedirectResponse(address("invoices", number), 303)
    return RedirectResponse(
        address("month-end", period=form.get("back", event.data["period"]), done="approved"), 303
    )

"""The operator's home page. It opens at once, and shows each part that is ready."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Sequence
from functools import partial
from typing import Annotated, Any, Final, NamedTuple

from fastapi import Query, Response

from fleetbill_contracts.views import month_end
from fleetbill_contracts.views.asking import Page, Paging, Question
from fleetbill_contracts.views.month_end import AccountMonth, AccountRevenueSearch, Revenue, RevenueRow
from fleetbill_contracts.views.receivables import AsOf
from fleetbill_core.calendar import month_text
from fleetbill_portal import by_token, deliveries, drafts, joined, receivables
from fleetbill_portal.drafts import Sums
from fleetbill_portal.guard import guarded_router
from fleetbill_portal.kept import Keeper, Kept, last_value
from fleetbill_portal.pages import accounts, attention
from fleetbill_portal.pages.charts import revenue_chart
from fleetbill_portal.pages.rendering import render
from fleetbill_portal.receivables import AgeingTotal
from fleetbill_portal.visits import Visit, Visiting

RELOAD: Final = {"Refresh": "2"}
_MONTHS_SHOWN: Final = 12
_ACCOUNTS_SHOWN: Final = 5
_COUNTED: Final = Paging(limit=100)
_NO_REVENUE: Final = Revenue(rows=[], closed_through=None, accounts=0, edition="")

router: Final = guarded_router("", described=False)


class _Check(NamedTuple):
    title: str
    read: Callable[[Visit], Awaitable[Any]]
    concerns: Callable[[Any], Iterable[attention.Concern]]


_CHECKS: Final = (
    _Check("the services", lambda visit: joined.service_states(visit, Question()), attention.of_services),
    _Check("reissues", lambda visit: visit.ask(month_end.WAITING_REISSUES), attention.of_reissues),
    _Check("deliveries", lambda visit: deliveries.channels(visit, Question()), attention.of_deliveries),
    _Check("dead letters", lambda visit: joined.dead_letters(visit, _COUNTED), attention.of_dead_letters),
    _Check("warnings", lambda visit: by_token.warnings(visit, _COUNTED), attention.of_warnings),
)


def totals_of(rows: Iterable[RevenueRow], period: str | None) -> dict[str, str]:
    return Sums((row.currency, row.amount) for row in rows if row.period == period).by_currency()


async def _revenue(visit: Visit) -> Kept[Revenue]:
    """It is quick, unless invoicing is busy. The last answer says how many accounts there are."""
    last: Revenue = last_value(visit.replica, "revenue") or _NO_REVENUE
    return await Keeper(visit.replica, last.accounts, "").get("revenue", lambda: visit.ask(month_end.REVENUE))


async def _owed(visit: Visit) -> list[AgeingTotal]:
    if not await visit.links.has_run(receivables.SERVICE):
        return []
    return [row for row in (await receivables.ageing_totals(visit, AsOf())).items if row.currency]


async def _leaders(visit: Visit, currency: str) -> tuple[Page[AccountMonth], Page[AccountMonth]]:
    """The largest accounts, and the largest changes."""
    asked = AccountRevenueSearch(currency=currency, limit=_ACCOUNTS_SHOWN)
    return await asyncio.gather(
        visit.ask(month_end.ACCOUNT_REVENUE, asked),
        visit.ask(month_end.ACCOUNT_REVENUE, asked.model_copy(update={"order": "change"})),
    )


def _currencies(rows: Iterable[RevenueRow]) -> list[str]:
    """Amounts in two currencies cannot be compared, so the one that is billed most often comes first."""
    return [currency for currency, _ in Counter(row.currency for row in rows).most_common()]


def _attention(run: Kept[drafts.DryRun], checked: Sequence[Kept[Any]]) -> dict[str, Any]:
    checks = [
        ("holds and reviews", attention.of_drafts, run),
        *((check.title, check.concerns, kept) for check, kept in zip(_CHECKS, checked, strict=True)),
    ]
    concerns = [concern for _, of, kept in checks if kept.value is not None for concern in of(kept.value)]
    return {
        "concerns": sorted(concerns, key=lambda concern: concern.tone != "bad"),
        "unchecked": [(title, kept.reason) for title, _, kept in checks if kept.reason],
        "checking": [title for title, _, kept in checks if kept.at is None],
    }


@router.get("/")
async def home(visit: Visiting, currency: Annotated[str, Query(pattern="^([A-Z]{3})?$")] = "") -> Response:
    if not visit.token.operator:
        return await accounts.home(visit)
    answer, running = await _revenue(visit), visit.running_month
    revenue = answer.value or _NO_REVENUE
    keeper, invoiced = Keeper(visit.replica, revenue.accounts, revenue.edition), _currencies(revenue.rows)
    currency = currency or next(iter(invoiced), "")
    parts: list[Kept[Any]] = [answer]
    leaders = None
    if currency in invoiced:  # Before the work on all accounts starts, which slows invoicing's other answers.
        parts.append(
            leaders := await keeper.get(f"leaders in {currency}", partial(_leaders, visit, currency))
        )
    run, owed, checked = await asyncio.gather(
        drafts.kept_dry_run(visit, keeper, month_text(running)),
        keeper.get("owed", partial(_owed, visit)),
        asyncio.gather(*(keeper.get(check.title, partial(check.read, visit)) for check in _CHECKS)),
    )
    last = next((row.period for row in revenue.rows), None)
    begun = max(last or "", revenue.closed_through or "")
    forecast = [row for row in (run.value.revenue if run.value else ()) if row.period > begun]
    currencies = list(dict.fromkeys([*invoiced, *_currencies(forecast)]))
    currency = currency or next(iter(currencies), "")
    parts += [run, owed, *checked]
    ended = month_text(running - 1)
    return render(
        visit.request,
        "home",
        200,
        RELOAD if any(part.outdated for part in parts) else None,
        trouble=None if answer.value else answer.reason or "The invoicing service is slow to answer.",
        revenue=revenue,
        running=month_text(running),
        to_close=ended if any(row.period <= ended for row in forecast) else None,
        last=last,
        invoiced=totals_of(revenue.rows, last),
        run=run,
        forecast=totals_of(forecast, month_text(running)),
        owed=owed,
        currency=currency,
        currencies=currencies,
        chart=revenue_chart(currency, revenue.rows, forecast, _MONTHS_SHOWN),
        worked_out_at=min((part.at for part in parts if part.at), default=None),
        leaders=leaders,
        **_attention(run, checked),
    )

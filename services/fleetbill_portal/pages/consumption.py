"""An account's consumption, by metric and by subject."""

from asyncio import gather
from typing import Annotated

from fastapi import Query, Response

from fleetbill_contracts.views import consumption
from fleetbill_contracts.views.asking import MAX_ROWS, MonthPaging
from fleetbill_portal import joined
from fleetbill_portal.api.accounts import KnownAccount
from fleetbill_portal.guard import guarded_router
from fleetbill_portal.pages.rendering import render
from fleetbill_portal.visits import Visiting

router = guarded_router("/accounts/{account}/consumption", described=False)


@router.get("")
async def totals(
    visit: Visiting, account: KnownAccount, question: Annotated[consumption.SubjectSearch, Query()]
) -> Response:
    metrics, page = await gather(
        joined.if_in_use(consumption.METRICS, visit, MonthPaging(period=question.period, limit=MAX_ROWS)),
        joined.if_in_use(consumption.SUBJECTS, visit, question),
    )
    return render(visit.request, "consumption", account=account, metrics=metrics, page=page)


@router.get("/{consumer}")
async def subject(
    visit: Visiting, account: KnownAccount, question: Annotated[MonthPaging, Query()]
) -> Response:
    # A subject that is named in full comes first in a search.
    named = consumption.SubjectSearch(period=question.period, search=visit.subject, limit=MAX_ROWS)
    matches, records = await gather(
        joined.if_in_use(consumption.SUBJECTS, visit, named), joined.consumption_records(visit, question)
    )
    matches.items = [row for row in matches.items if row.subject == visit.subject]
    matches.next = None
    return render(
        visit.request, "consumer", account=account, subject=visit.subject, totals=matches, events=records
    )

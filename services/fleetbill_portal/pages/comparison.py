"""The page that says why a month is higher or lower than the one before."""

from typing import Annotated

from fastapi import Query, Response

from fleetbill_core.errors import RefusedError
from fleetbill_core.money import exact
from fleetbill_portal.api.accounts import KnownAccount
from fleetbill_portal.comparison.reading import ComparedMonth, comparison
from fleetbill_portal.guard import guarded_router
from fleetbill_portal.pages.rendering import render
from fleetbill_portal.visits import Visiting

router = guarded_router("/accounts/{account}", described=False)


@router.get("/comparison")
async def compared(
    visit: Visiting, account: KnownAccount, question: Annotated[ComparedMonth, Query()]
) -> Response:
    try:
        result = await comparison(visit, account, question)
    except RefusedError as refusal:
        if type(refusal) is not RefusedError:
            raise
        return render(visit.request, "comparison", account=account, result=None, reason=str(refusal))
    sizes = [abs(exact(cause.amount)) for cause in result.causes]
    bars = [
        max(round(size * 50 / max(sizes)), 1) for size in sizes
    ]  # in percent of the width, from the middle
    return render(visit.request, "comparison", account=account, result=result, bars=bars)

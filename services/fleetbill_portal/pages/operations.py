"""The operators' page."""

from asyncio import gather

from fastapi import Response
from fastapi.responses import RedirectResponse

from fleetbill_contracts.views import operations
from fleetbill_contracts.views.asking import Question, Words
from fleetbill_portal import by_token, joined
from fleetbill_portal.addresses import address
from fleetbill_portal.guard import OPERATORS, guarded_router
from fleetbill_portal.pages.rendering import or_reason, render, side_paging
from fleetbill_portal.visits import Visiting

router = guarded_router("/operations", OPERATORS, described=False)


@router.get("")
async def overview(visit: Visiting) -> Response:
    ignoring = operations.IgnoredSearch(**dict(side_paging(visit, "ignored")))
    services, closes, held, warnings, ignored, letters = await gather(
        joined.service_states(visit, Question()),
        or_reason(visit.ask(operations.CLOSES, side_paging(visit, "closes", 5))),
        or_reason(joined.held_accounts(visit, side_paging(visit, "held"))),
        or_reason(by_token.warnings(visit, side_paging(visit, "warnings"))),
        or_reason(joined.ignored_events(visit, ignoring)),
        or_reason(joined.dead_letters(visit, side_paging(visit, "letters"))),
    )
    return render(
        visit.request,
        "operations",
        services=services,
        closes=closes,
        held=held,
        warnings=warnings,
        ignored=ignored,
        letters=letters,
    )


@router.get("/new-account")
async def new_account(visit: Visiting, id: Words = "") -> Response:
    if id:
        return RedirectResponse(address("accounts", id, "do", "configure"), 303)
    return render(visit.request, "new_account")

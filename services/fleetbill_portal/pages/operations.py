"""The operators' page."""

from asyncio import gather

from fastapi import Response
from fastapi.responses import RedirectResponse
from pydantic import ValidationError

from fleetbill_contracts.fields import mistakes
from fleetbill_contracts.views import operations
from fleetbill_contracts.views.asking import Question, Words
from fleetbill_contracts.views.delivery import DeliverySearch, Selection
from fleetbill_portal import by_token, deliveries, joined
from fleetbill_portal.addresses import address
from fleetbill_portal.guard import OPERATORS, form_of, guarded_router
from fleetbill_portal.pages.rendering import or_reason, render, side_paging
from fleetbill_portal.problems import invalid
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
    channels, undelivered = await gather(
        or_reason(deliveries.channels(visit, Question())),
        or_reason(deliveries.deliveries(visit, DeliverySearch(**dict(side_paging(visit, "deliveries"))))),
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
        channels=channels,
        deliveries=undelivered,
        outcome=_outcome(visit.request.query_params.get("done", "")),
    )


def _outcome(done: str) -> str | None:
    """`done` is a remedy's name, a dot, and how many deliveries it changed."""
    name, _, count = done.partition(".")
    if name not in deliveries.REMEDIES or not count.isdecimal():
        return None
    return (
        f"{count} {'delivery was' if count == '1' else 'deliveries were'} {deliveries.REMEDIES[name].done}."
    )


def _serve(name: str, remedy: deliveries.Remedy) -> None:
    @router.post(f"/deliveries/{name}")
    async def apply(visit: Visiting) -> Response:
        form = await form_of(visit.request)
        chosen = (
            {"ids": [form["id"]]}
            if "id" in form
            else {"all": "channel" in form, "channel": form.get("channel")}
        )
        try:
            changed = await deliveries.apply(visit, remedy, Selection.model_validate(chosen))
        except ValidationError as error:
            raise invalid(mistakes(error)) from None
        return RedirectResponse(address("operations", done=f"{name}.{changed.count}") + "#deliveries", 303)


for _name, _remedy in deliveries.REMEDIES.items():
    _serve(_name, _remedy)


@router.get("/new-account")
async def new_account(visit: Visiting, id: Words = "") -> Response:
    if id:
        return RedirectResponse(address("accounts", id, "do", "configure"), 303)
    return render(visit.request, "new_account")

"""Webhooks and mails that have a problem, and what an operator can do about them."""

from fastapi import Request
from pydantic import ValidationError

from fleetbill_contracts.fields import mistakes
from fleetbill_contracts.views.asking import Question
from fleetbill_contracts.views.delivery import Changed, ChannelSummary, Delivery, DeliverySearch
from fleetbill_portal import deliveries
from fleetbill_portal.api.lists import serve_list
from fleetbill_portal.deliveries import REMEDIES, Choice, Remedy
from fleetbill_portal.guard import OPERATORS, guarded_router
from fleetbill_portal.problems import invalid
from fleetbill_portal.visits import Visiting

router = guarded_router("/v1/operations", OPERATORS)

serve_list(
    router,
    "/deliveries",
    "Webhooks and mails that have a problem",
    DeliverySearch,
    Delivery,
    deliveries.deliveries,
)
serve_list(
    router,
    "/delivery-channels",
    "The counts for webhooks and for mail",
    Question,
    ChannelSummary,
    deliveries.channels,
)


async def _choice(request: Request) -> Choice:
    try:
        return Choice.model_validate_json(await request.body() or b"{}", strict=True)
    except ValidationError as error:
        raise invalid(mistakes(error, list(Choice.model_fields))) from None


def _serve(name: str, remedy: Remedy) -> None:
    content = {"application/json": {"schema": Choice.model_json_schema()}}

    @router.post(
        f"/deliveries/{name}",
        summary=remedy.summary,
        operation_id=f"deliveries_{name}",
        openapi_extra={"requestBody": {"required": True, "content": content}},
    )
    async def apply(visit: Visiting) -> Changed:
        return await deliveries.apply(visit, remedy, await _choice(visit.request))


for _name, _remedy in REMEDIES.items():
    _serve(_name, _remedy)

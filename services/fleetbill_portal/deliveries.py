"""What the portal asks the delivery service. Where that has never run, its lists are empty."""

from typing import Final, NamedTuple

from pydantic import ConfigDict

from fleetbill_contracts.views import delivery
from fleetbill_contracts.views.asking import Page, Question, View
from fleetbill_contracts.views.delivery import Changed, ChannelSummary, Delivery, DeliverySearch, Selection
from fleetbill_portal.problems import ProblemError
from fleetbill_portal.visits import Visit

SERVICE: Final = "delivery"


class Choice(Selection):
    """Either `ids`, or `all` with an optional `channel`."""

    model_config = ConfigDict(extra="forbid")


class Remedy(NamedTuple):
    view: View[Selection, Changed]
    summary: str
    done: str


REMEDIES: Final = {
    "retry": Remedy(delivery.RETRY, "Try deliveries again now", "queued to be sent now"),
    "dismiss": Remedy(delivery.DISMISS, "Give deliveries up", "dismissed"),
}


async def channels(visit: Visit, _: Question) -> Page[ChannelSummary]:
    if not await visit.links.has_run(SERVICE):
        return Page(items=[])
    return Page(items=(await visit.ask(delivery.SUMMARY)).channels)


async def deliveries(visit: Visit, question: DeliverySearch) -> Page[Delivery]:
    if not await visit.links.has_run(SERVICE):
        return Page(items=[])
    return await visit.ask(delivery.DELIVERIES, question)


async def apply(visit: Visit, remedy: Remedy, choice: Selection) -> Changed:
    if bool(choice.ids) == choice.all:
        raise ProblemError(422, "Give either `ids`, or `all` as true.")
    return await visit.ask(remedy.view, choice)

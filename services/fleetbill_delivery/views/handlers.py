"""Each view, and the function that answers it."""

from typing import Final

from fleetbill_contracts.views import delivery
from fleetbill_contracts.views.asking import Page, Question
from fleetbill_contracts.views.delivery import Changed, Delivery, DeliverySearch, DeliverySummary, Selection
from fleetbill_delivery.store import failures
from fleetbill_runtime.views.answering import Handler, Reading
from fleetbill_runtime.views.operations import OF_SERVICE


async def _summary(at: Reading, _: Question) -> DeliverySummary:
    return await failures.summary(at.connection, at.now)


async def _deliveries(at: Reading, search: DeliverySearch) -> Page[Delivery]:
    return await failures.listed(at.connection, search)


async def _retry(at: Reading, selection: Selection) -> Changed:
    # Not in the view's snapshot, where a row that has just been attempted could not be changed.
    return await failures.retry(at.replica.store, selection, at.now)


async def _dismiss(at: Reading, selection: Selection) -> Changed:
    return await failures.dismiss(at.replica.store, selection)


HANDLERS: Final = [
    *OF_SERVICE,
    Handler(delivery.SUMMARY, _summary),
    Handler(delivery.DELIVERIES, _deliveries),
    Handler(delivery.RETRY, _retry),
    Handler(delivery.DISMISS, _dismiss),
]

"""Gets the portal's explanation of an invoice: from the stores themselves, or from a portal."""

import asyncio
from collections.abc import Iterable
from contextlib import AsyncExitStack
from typing import Any, cast

import httpx

from fleetbill_contracts.invoices import Invoice, Line
from fleetbill_contracts.views import accounts
from fleetbill_contracts.views.asking import MAX_ROWS, About, Answer, Asked, Question, View
from fleetbill_core.errors import RefusedError
from fleetbill_portal.addresses import address
from fleetbill_portal.explaining import Explanation, add_up, explain, line_of
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import describe
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import service_named
from fleetbill_runtime.replica import Replica
from fleetbill_runtime.views.answering import answer


class Stores(AsyncExitStack):
    """Runs the services' views here, on their stores."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self._replicas: dict[str, Replica] = {}

    async def ask(self, view: View[Asked, Answer], question: Asked, about: About) -> Answer:
        if view.service not in self._replicas:
            store = await self.enter_async_context(Store(self._settings, view.service))
            cluster = await self.enter_async_context(Cluster(self._settings))
            self._replicas[view.service] = Replica(
                service_named(view.service), self._settings, store, cluster
            )
        return cast(
            Answer,
            await answer(self._replicas[view.service], view.name, question, about, asyncio.Semaphore()),
        )


def _chosen(invoice: Invoice, line_id: str | None) -> Iterable[Line]:
    return invoice.lines if line_id is None else [line_of(invoice, line_id)]


async def from_stores(
    settings: Settings, number: str, line_id: str | None
) -> tuple[Invoice, list[Explanation]]:
    async with Stores(settings) as stores:
        invoice = await stores.ask(accounts.INVOICE, Question(), About(subject=number))
        return invoice, [await explain(stores, invoice, line) for line in _chosen(invoice, line_id)]


def from_portal(
    url: str, token: str | None, number: str, line_id: str | None
) -> tuple[Invoice, list[Explanation]]:
    if not token:
        raise RefusedError(
            "FLEETBILL_URL is set but FLEETBILL_TOKEN is not. `fleetbill token create` makes one."
        )

    def get(*steps: str, **query: object) -> Any:
        try:
            response = client.get(address("v1", "invoices", number, *steps, **query))
            body = response.json()
        except (httpx.HTTPError, ValueError) as error:
            raise RefusedError(
                f"The portal (FLEETBILL_URL) gave no valid answer: {describe(error)}"
            ) from None
        if not response.is_success:
            refused = "The portal does not accept FLEETBILL_TOKEN." if response.status_code == 401 else None
            raise RefusedError(refused or body.get("detail", f"The portal answered {response.status_code}."))
        return body

    def whole(line: Line) -> Explanation:
        why = Explanation.model_validate(get("lines", line.id, limit=MAX_ROWS))
        while why.next:
            more = Explanation.model_validate(get("lines", line.id, limit=MAX_ROWS, after=why.next))
            why.parts += more.parts
            why.next = more.next
        return add_up(why, whole=True)

    with httpx.Client(base_url=url, headers={"Authorization": f"Bearer {token}"}, timeout=120) as client:
        invoice = Invoice.model_validate(get())
        return invoice, [whole(line) for line in _chosen(invoice, line_id)]

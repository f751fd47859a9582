"""The portal's connections: it asks the services over HTTP, and sends events to Kafka."""

import asyncio
from collections.abc import Sequence
from contextlib import AsyncExitStack
from typing import Final
from uuid import UUID

import httpx

from fleetbill_contracts.views.asking import About, Answer, Asked, BadQuestionError, NotFoundError, View
from fleetbill_core.errors import RefusedError
from fleetbill_portal.directory import Directory
from fleetbill_runtime.errors import describe, is_outage
from fleetbill_runtime.kafka.sending import SEND_TIMEOUT_S, Outgoing, Sender, connected_sender
from fleetbill_runtime.replica import Replica

_REFUSALS: Final = {404: NotFoundError, 409: RefusedError, 422: BadQuestionError}
_TIMEOUT: Final = httpx.Timeout(120, connect=2)


class UnavailableError(RefusedError):
    """A service or server is unreachable. The same request may succeed later."""


class Links:
    """Each connection is made when it is first needed, and again after `close`."""

    def __init__(self, replica: Replica) -> None:
        self._replica, self._directory = replica, Directory(replica)
        self._answering: dict[str, tuple[str, str]] = {}  # by service, the address that last answered
        self._client: httpx.AsyncClient | None = None
        self._sender: Sender | None = None
        self._producing, self._connecting = AsyncExitStack(), asyncio.Lock()

    async def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            await client.aclose()
        await self._drop_sender()

    async def ask(self, view: View[Asked, Answer], question: Asked, about: About) -> Answer:
        body = f'{{"about":{about.model_dump_json()},"question":{question.model_dump_json()}}}'.encode()
        response = await self._post(view.service, f"/services/{view.service}/views/{view.name}", body)
        if response.is_success:
            return view.answer.model_validate_json(response.content)
        raise _REFUSALS.get(response.status_code, UnavailableError)(response.json()["detail"])

    async def _post(self, service: str, path: str, body: bytes) -> httpx.Response:
        tried: set[tuple[str, str]] = set()
        trouble = "it has not announced its address"
        for look_again in (False, True):
            if look_again:
                await self._refresh()
            last = [self._answering[service]] if service in self._answering else []
            for address in (
                known for known in (*last, *self._directory.addresses(service)) if known not in tried
            ):
                tried.add(address)
                try:
                    response = await self._try(*address, path, body)
                except (httpx.HTTPError, httpx.InvalidURL) as error:
                    trouble = describe(error)
                    continue
                ours = response.headers.get("content-type") in (
                    "application/json",
                    "application/problem+json",
                )
                if ours and response.status_code != 401:
                    self._answering[service] = address
                    return response
                trouble = f"status {response.status_code}; is FLEETBILL_SERVICE_TOKEN the same for both?"
        self._answering.pop(service, None)
        self._replica.log.warning("no answer", asked=service, addresses=len(tried), error=trouble)
        raise UnavailableError(f"The {service} service is not answering. Try again in a moment.")

    async def _try(self, url: str, key: str, path: str, body: bytes) -> httpx.Response:
        # Proxy settings are ignored, so that no proxy gets the services' keys.
        self._client = self._client or httpx.AsyncClient(timeout=_TIMEOUT, trust_env=False)
        headers = {"Authorization": f"Bearer {key or 'none'}", "Content-Type": "application/json"}
        return await self._client.post(url.rstrip("/") + path, content=body, headers=headers)

    async def _refresh(self) -> None:
        try:
            await self._directory.refresh()
        except Exception as error:
            if not is_outage(error):
                raise

    async def send(self, messages: Sequence[Outgoing]) -> None:
        """Returns once Kafka has them all."""
        replica, sender = self._replica, None
        try:
            async with asyncio.timeout(SEND_TIMEOUT_S), self._connecting:
                if self._sender is None:
                    connecting = connected_sender(replica.settings, replica.cluster, replica.client_id)
                    self._sender = await self._producing.enter_async_context(connecting)
                sender = self._sender
            await sender.send(messages)
        except Exception as error:
            if sender is self._sender:
                await self._drop_sender()
            if not is_outage(error):
                raise
            replica.log.warning("not sent", error=describe(error))
            raise UnavailableError(
                "Kafka did not confirm the write, which may or may not have arrived. "
                "Send the same request again, with the same Idempotency-Key."
            ) from None

    async def _drop_sender(self) -> None:
        self._sender = None
        await self._producing.pop_all().aclose()


_links: Final[dict[UUID, Links]] = {}


def links_of(replica: Replica) -> Links:
    return _links.get(replica.id) or _links.setdefault(replica.id, Links(replica))

"""The portal's connections: it asks the services over HTTP, and sends events to Kafka."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import Final
from uuid import UUID

import httpx

from fleetbill_contracts.services import DOWNSTREAM_SERVICES
from fleetbill_contracts.views.asking import About, Answer, Asked, BadQuestionError, NotFoundError, View
from fleetbill_core.errors import RefusedError
from fleetbill_portal.directory import Directory
from fleetbill_runtime.errors import describe, is_outage
from fleetbill_runtime.kafka.sending import SEND_TIMEOUT_S, Outgoing, Sender, connected_sender
from fleetbill_runtime.replica import Replica

_REFUSALS: Final = {404: NotFoundError, 409: RefusedError, 422: BadQuestionError}
_TIMEOUT: Final = httpx.Timeout(120, connect=2)
_LOOK_EVERY_S: Final = 5  # for a service that has never run
_LOOK_TIMEOUT_S: Final = 1


class UnavailableError(RefusedError):
    """A service or server is unreachable. The same request may succeed later."""


class NeverRunError(RefusedError):
    """The installation does without that optional service."""


class Links:
    """Each connection is made when it is first needed, and again after `close`."""

    def __init__(self, replica: Replica) -> None:
        self._replica, self._directory = replica, Directory(replica)
        self._answering: dict[str, tuple[str, str]] = {}  # by service, the address that last answered
        self._next_look = 0.0
        self._client: httpx.AsyncClient | None = None
        self._sender: Sender | None = None
        self._producing, self._connecting = AsyncExitStack(), asyncio.Lock()

    async def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            await client.aclose()
        await self._drop_sender()

    def knows(self, service: str) -> bool:
        return bool(self._directory.addresses(service))

    async def has_run(self, service: str) -> bool:
        """Whether an optional service has ever announced itself. A page must not wait long to learn that."""
        if not self.knows(service) and time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _LOOK_EVERY_S
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_TIMEOUT_S):
                    await self._refresh()
        return self.knows(service)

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
                is_current = await self._refresh()
                if is_current and service in DOWNSTREAM_SERVICES and not self.knows(service):
                    raise NeverRunError(
                        f"The {service} service has never run here. An operator starts it with `fleetbill run {service}`."
                    )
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
        post = partial(self._client.post, url.rstrip("/") + path, content=body, headers=headers)
        try:
            return await post()
        except (httpx.ReadError, httpx.RemoteProtocolError):
            # The service may have closed an idle connection just as it was used. Every view is safe to repeat.
            return await post()

    async def _refresh(self) -> bool:
        try:
            await self._directory.refresh()
        except Exception as error:
            if not is_outage(error):
                raise
            return False
        return True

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

"""Publishes events to an installation, and follows what it issues."""

import asyncio
import time
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator
from contextlib import AsyncExitStack, aclosing, contextmanager
from typing import Any, Self, TypeVar

from pydantic import ValidationError

from fleetbill.errors import UnavailableError
from fleetbill.events import Source, checked_events
from fleetbill.following import follow
from fleetbill.notices import Notice, NoticeChanges
from fleetbill_contracts import topics
from fleetbill_contracts.fields import mistakes
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.joining import InvoiceJoiner
from fleetbill_core.errors import RefusedError
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import describe, is_outage
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.publishing import chunks
from fleetbill_runtime.kafka.sending import Outgoing, Sender, connected_sender
from fleetbill_runtime.kafka.topic_setup import ensure_topics

_Item = TypeVar("_Item")


class Client:
    """Use it with `async with`. What is not given here comes from the FLEETBILL_* settings, as for the command."""

    def __init__(self, kafka: str | None = None, *, namespace: str | None = None) -> None:
        given = {
            name: value for name, value in (("kafka", kafka), ("namespace", namespace)) if value is not None
        }
        values: dict[str, Any] = dict(load_settings(beside_up=kafka is None)) | given
        try:
            self._settings = Settings(**values)
        except ValidationError as error:
            raise RefusedError("\n".join(f"{path[0]}: {cause}" for path, cause in mistakes(error))) from None
        self._settings.kafka_servers()
        self._connection = AsyncExitStack()
        self._connecting = asyncio.Lock()
        self._sender: Sender | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Drops the connection for publishing. The next `publish` makes a new one."""
        self._sender = None
        await self._connection.pop_all().aclose()

    async def publish(self, events: Source | Iterable[Source]) -> int:
        """Checks all the events, sends each to its topic, and returns their number once Kafka has them all.

        If one is wrong, none is sent. Sending an event again is always safe.
        """
        messages = [
            Outgoing(event.topic, event.key, raw) for event, raw in checked_events(events, time.time_ns())
        ]
        with _outages_reported():
            sender = await self._connected_sender()
            try:
                for chunk in chunks(messages):
                    await sender.send(chunk)
            except Exception:
                if sender is self._sender:
                    await self.close()
                raise
        return len(messages)

    def invoices(self, *, group: str | None = None, wait: bool = True) -> AsyncGenerator[Invoice]:
        """Every invoice, whole and once. An account's invoices come in the order in which they were issued.

        With a `group`, an invoice counts as handled when the next is asked for, and a later call with that
        group leaves it out. Without `wait`, it ends after what was on the topic at the start.
        """
        return self._follow(topics.INVOICES, InvoiceJoiner().add, group, wait=wait)

    def notices(self, *, group: str | None = None, wait: bool = True) -> AsyncGenerator[Notice]:
        """Every raising and withdrawal of a notice, once. The arguments are those of `invoices`."""
        return self._follow(topics.NOTICES, NoticeChanges().add, group, wait=wait)

    async def _follow(
        self, topic: str, add: Callable[[object], _Item | None], group: str | None, *, wait: bool
    ) -> AsyncGenerator[_Item]:
        with _outages_reported():
            async with aclosing(follow(self._settings, topic, add, group, wait=wait)) as items:
                async for item in items:
                    yield item

    async def _connected_sender(self) -> Sender:
        async with self._connecting:
            if self._sender is None:
                async with AsyncExitStack() as stack:
                    cluster = await stack.enter_async_context(Cluster(self._settings))
                    await ensure_topics(cluster)
                    client_id = f"{self._settings.namespace}.client"
                    self._sender = await stack.enter_async_context(
                        connected_sender(self._settings, cluster, client_id)
                    )
                    self._connection = stack.pop_all()
            return self._sender


@contextmanager
def _outages_reported() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if is_outage(error):
            raise UnavailableError(f"Kafka did not answer as it should: {describe(error)}") from error
        raise

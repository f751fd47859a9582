"""Connections to single brokers. A question that any broker can answer does not wait for a frozen one."""

import asyncio
from collections.abc import Collection, Coroutine
from typing import Any, Final, TypeAlias

from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import KafkaConnectionError, KafkaError, RequestTimedOutError

from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka.clients import REQUEST_TIMEOUT_MS, connection_error, connection_options
from fleetbill_runtime.kafka.metadata import Metadata, TopicsRequest, read_metadata

Address: TypeAlias = tuple[str, int]

_ASK_ANOTHER_AFTER_S: Final = 0.5


class Brokers:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._connections: dict[Address, Any] = {}
        self._connecting: dict[Address, asyncio.Lock] = {}
        self._known: list[Address] = []  # The one that answered last comes first.
        self.alive: Collection[int] = ()  # by their ids, as of the last answer
        self._requests: set[asyncio.Task[Any]] = set()

    @property
    def answering(self) -> Address:
        """The broker that answered last."""
        return self._candidates()[0]

    def ask_another_next(self) -> None:
        """For when an answer looks out of date: a broker that is cut off from its cluster still answers."""
        self._known = self._known[1:] + self._known[:1]

    async def close(self) -> None:
        for request in self._requests:
            request.cancel()
        await asyncio.gather(*self._requests, return_exceptions=True)
        connections, self._connections = self._connections, {}
        if closing := [connection.close() for connection in connections.values()]:
            await asyncio.wait(closing, timeout=0.5)

    async def metadata(self, topics: list[str]) -> Metadata:
        """From the first broker that answers. Another is asked whenever one fails or is slow."""
        untried, errors = self._candidates(), []
        asked: dict[asyncio.Task[Any], Address] = {}
        while untried or asked:
            if untried:
                address = untried.pop(0)
                asked[self._start(self._ask(address, TopicsRequest(topics)))] = address
            patience_s = _ASK_ANOTHER_AFTER_S if untried else None
            done, _ = await asyncio.wait(asked, timeout=patience_s, return_when=asyncio.FIRST_COMPLETED)
            for request in done:
                address = asked.pop(request)
                try:
                    metadata = read_metadata(request.result())
                except KafkaError as error:
                    errors.append(error)
                else:
                    self._known = list(dict.fromkeys([address, *metadata.brokers.values()]))
                    self.alive = metadata.brokers.keys()
                    return metadata
        raise errors[0]

    async def ask(self, address: Address, request: Any) -> Any:
        return await asyncio.shield(self._start(self._ask(address, request)))

    def _candidates(self) -> list[Address]:
        configured = [(host, port) for host, port, _ in collect_hosts(self._settings.kafka_servers())]
        return list(dict.fromkeys([*self._known, *configured]))

    def _start(self, asking: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        """A request outlives a caller that gives up, so that its own timeout drops a dead connection."""
        request = asyncio.create_task(asking)
        self._requests.add(request)
        request.add_done_callback(self._requests.discard)
        request.add_done_callback(lambda done: done.cancelled() or done.exception())
        return request

    async def _ask(self, address: Address, request: Any) -> Any:
        connection = await self._connection(address)
        try:
            return await connection.send(request)
        except TimeoutError:
            connection.close()
            raise RequestTimedOutError(
                f"{address[0]}:{address[1]} did not answer within {REQUEST_TIMEOUT_MS // 1000} s"
            ) from None
        except OSError as error:
            connection.close()
            raise KafkaConnectionError(f"lost the connection to {address[0]}:{address[1]}: {error}") from None

    async def _connection(self, address: Address) -> Any:
        try:
            lock = self._connecting.setdefault(address, asyncio.Lock())
            async with asyncio.timeout(REQUEST_TIMEOUT_MS / 1000), lock:
                connection = self._connections.get(address)
                if connection is None or not connection.connected():
                    connection = await create_conn(*address, **connection_options(self._settings))
                    self._connections[address] = connection
                return connection
        except (OSError, KafkaError) as error:
            raise connection_error(*address, error) from None

"""The steps of a close travel on the closes topic. Every service stores them, and does its own part."""

import asyncio
import uuid
from collections.abc import Awaitable, Callable
from itertools import zip_longest
from typing import Any, Final

from aiokafka import ConsumerRecord

from fleetbill_contracts import topics
from fleetbill_contracts.messages import CloseFinished, CloseRequested, CloseSealed, Offsets
from fleetbill_core.calendar import Month, month_text, parse_month
from fleetbill_runtime import outbox
from fleetbill_runtime.batches import Outcome, Read, read_published
from fleetbill_runtime.cluster import Cluster
from fleetbill_runtime.node import Loop, Node
from fleetbill_runtime.queries import Queries
from fleetbill_runtime.sending import Outgoing, outgoing
from fleetbill_runtime.store import Connection, Store

SQL: Final = Queries("fleetbill_runtime", "sql/closes.sql")

_HELD_PER_SEAL: Final = 400  # With the longest names and reasons, that stays under the broker's limit.

Part = Callable[[Node, CloseRequested, list[CloseSealed]], Awaitable[None]]


async def new_request(
    cluster: Cluster, month: Month, *, issue: bool = True, automatic: bool = False
) -> CloseRequested:
    """Takes the cut: everything published before this call counts."""
    cut = await cluster.ends(topics.INPUTS)
    return CloseRequested(
        close=uuid.uuid4().hex, period=month_text(month), cut=cut, issue=issue, automatic=automatic
    )


def request_message(request: CloseRequested, source: str, at: int) -> Outgoing:
    return outgoing("close.requested", source, f"{request.close}:{request.round}", request.close, at, request)


async def keep_request(connection: Connection, request: CloseRequested) -> None:
    month = parse_month(request.period)
    await connection.execute(SQL.keep_request, request.close, request.round, month, request.model_dump_json())


async def keep_finish(connection: Connection, finish: CloseFinished) -> None:
    await connection.execute(SQL.keep_finish, finish.close, parse_month(finish.period), finish.closed)


class CloseReader:
    def read(self, topic: str, record: ConsumerRecord) -> Any:
        return read_published(topic, record.value)[1]

    async def store(self, node: Node, connection: Connection, reads: list[Read], outcome: Outcome) -> None:
        for _, _, step in reads:
            if isinstance(step, CloseRequested):
                await keep_request(connection, step)
            elif isinstance(step, CloseSealed):
                await connection.execute(
                    SQL.keep_seal, step.close, step.round, step.service, step.part, step.model_dump_json()
                )
            else:
                await keep_finish(connection, step)


async def seals_of(store: Store, close: str, number: int) -> list[CloseSealed]:
    return [
        CloseSealed.model_validate_json(row["body"]) for row in await store.fetch(SQL.seals, close, number)
    ]


def taking_part(after: tuple[str, ...], part: Part) -> Loop:
    """A loop that does `part` for each request, once the services in `after` have sealed it.

    Replicas may do the same part at once, and a crash may repeat it, so a part must be safe to repeat.
    """

    async def do(node: Node, request: CloseRequested) -> None:
        await part(node, request, await seals_of(node.store, request.close, request.round))

    async def loop(node: Node) -> None:
        tasks: dict[tuple[str, int], asyncio.Task[None]] = {}
        try:
            while node.beat("closes"):
                for key in [key for key, task in tasks.items() if task.done()]:
                    tasks.pop(key).result()
                due = {
                    (row["close"], row["round"]): row["body"]
                    for row in await node.store.fetch(SQL.due, after)
                }
                for key in due.keys() - tasks.keys():
                    tasks[key] = asyncio.create_task(do(node, CloseRequested.model_validate_json(due[key])))
                await node.close_bell.wait(0.5)
        finally:
            for task in tasks.values():
                task.cancel()
            await asyncio.gather(*tasks.values(), return_exceptions=True)

    return loop


async def seal(node: Node, request: CloseRequested, topic: str, held: dict[str, str]) -> None:
    """Says that all which follows from the cut is on that topic."""
    await outbox.until_published(node)
    ends = await node.cluster.ends([topic])
    reasons, messages = list(held.items()), []
    for part, start in reversed(list(enumerate(range(0, len(reasons) or 1, _HELD_PER_SEAL)))):
        some = dict(reasons[start : start + _HELD_PER_SEAL])
        sealed = CloseSealed(
            close=request.close, round=request.round, service=node.name, ends=ends, held=some, part=part
        )
        name = f"{request.close}:{request.round}:{node.name}:{part}"
        messages.append(outgoing("close.sealed", node.source, name, request.close, node.clock(), sealed))
    async with node.store.transaction() as connection:
        if await connection.fetchval(SQL.mark_done, request.close, request.round):
            await outbox.queue(connection, messages)
    node.outbox_bell.ring()


def furthest(seals: list[CloseSealed]) -> Offsets:
    ends: Offsets = {}
    for sealed in seals:
        for topic, offsets in sealed.ends.items():
            ends[topic] = [max(pair) for pair in zip_longest(ends.get(topic, []), offsets, fillvalue=0)]
    return ends

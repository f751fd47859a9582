"""Invoicing's part of a close: it waits for the seals, has the invoices issued, and finishes."""

from fleetbill_contracts import topics
from fleetbill_contracts.messages import CloseFinished, CloseRequested, CloseSealed
from fleetbill_core.calendar import month_of
from fleetbill_invoicing.batching import in_batches, narrowing
from fleetbill_invoicing.issuing import Issuer
from fleetbill_invoicing.store import SQL
from fleetbill_runtime import closes, outbox
from fleetbill_runtime.node import Node
from fleetbill_runtime.positions import until_stored
from fleetbill_runtime.sending import outgoing
from fleetbill_runtime.stored_json import to_json


async def close(node: Node, request: CloseRequested, seals: list[CloseSealed]) -> None:
    """Safe to repeat, and to run twice at once: an account's closed month moves with its invoices."""
    ends = request.cut | closes.furthest(seals) | await node.cluster.ends([topics.CLOSES, topics.INVOICES])
    await until_stored(node.store, ends, node.service.readers)
    # Only now are the meters' seals sure to be stored, whichever partitions they are on.
    seals = await closes.seals_of(node.store, request.close, request.round)
    work = Issuer(node, request, {name: reason for sealed in seals for name, reason in sealed.held.items()})
    if request.issue:
        await node.store.execute(SQL.install, month_of(node.clock()))
        await node.store.execute(SQL.add_accounts, sorted(work.faults))
        async for names in in_batches(node.store):
            if await node.store.value(closes.SQL.is_done, request.close, request.round):
                return
            if failed := await narrowing(work.issue, names, node.log):
                await work.hold(failed)
        await outbox.until_published(node)
    if work.unsteady:
        await _go_round_again(node, request)
    else:
        await _finish(node, request, work.held if request.issue else work.faults)
    node.outbox_bell.ring()


async def _go_round_again(node: Node, request: CloseRequested) -> None:
    again = request.model_copy(
        update={"round": request.round + 1, "cut": await node.cluster.ends(topics.INPUTS)}
    )
    async with node.store.transaction() as connection:
        if await connection.fetchval(closes.SQL.mark_done, request.close, request.round):
            await closes.keep_request(connection, again)
            await outbox.queue(connection, [closes.request_message(again, node.source, node.clock())])


async def _finish(node: Node, request: CloseRequested, held: dict[str, str]) -> None:
    async with node.store.transaction() as connection:
        if not await connection.fetchval(closes.SQL.mark_done, request.close, request.round):
            return
        issued = await connection.fetchval(SQL.issued_by, request.close)
        finish = CloseFinished(
            close=request.close, period=request.period, closed=request.issue, issued=issued, held=len(held)
        )
        await closes.keep_finish(connection, finish)
        await connection.execute(SQL.keep_result, request.close, issued, to_json(held))
        name = f"{request.close}:finished"
        await outbox.queue(
            connection, [outgoing("close.finished", node.source, name, request.close, node.clock(), finish)]
        )
    if request.issue:
        node.log.info("closed", period=request.period, issued=issued, held=len(held))

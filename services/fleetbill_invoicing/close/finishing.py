"""Invoicing's part of a close: it waits for the seals, has the invoices issued, and finishes."""

from collections.abc import AsyncIterator

from fleetbill_contracts import topics
from fleetbill_contracts.messages import CloseFinished, CloseRequested, CloseSealed
from fleetbill_core.calendar import month_of
from fleetbill_invoicing.close.issuing import Issuer
from fleetbill_invoicing.close.reissuing import Reissuer
from fleetbill_invoicing.store.batching import in_batches, narrowing
from fleetbill_invoicing.store.invoices import SQL
from fleetbill_invoicing.store.reissues import keep_ignored
from fleetbill_runtime.exchange import closes, outbox
from fleetbill_runtime.ingest.incomplete import incomplete_revisions
from fleetbill_runtime.ingest.positions import until_stored
from fleetbill_runtime.kafka.sending import outgoing
from fleetbill_runtime.postgres.json_text import to_json
from fleetbill_runtime.replica import Replica


async def close(replica: Replica, request: CloseRequested, seals: list[CloseSealed]) -> None:
    """Safe to repeat, and to run twice at once: an account's closed month moves with its invoices."""
    ends = request.cut | closes.furthest(seals) | await replica.cluster.ends([topics.CLOSES, topics.INVOICES])
    await until_stored(replica.store, ends, replica.service.readers)
    await closes.until_restated(replica.store, request)
    # Only now are the meters' seals sure to be stored, whichever partitions they are on.
    seals = await closes.seals_of(replica.store, request.close, request.round)
    faults = await incomplete_revisions(replica, topics.CHARGES)
    faults |= {name: reason for sealed in seals for name, reason in sealed.held.items()}
    issuer, reissuer = Issuer(replica, request, faults), Reissuer(replica, request, faults)
    # First, so that a month's outstanding differences go on its replacement and not on the next invoice.
    await reissuer.reissue_all()
    issuer.drifted_accounts |= reissuer.drifted_accounts
    if request.issue:
        await replica.store.execute(SQL.install, month_of(replica.clock()))
        await replica.store.execute(SQL.add_accounts, sorted(faults))
        async for names in _batches(issuer):
            if await replica.store.value(closes.SQL.is_done, request.close, request.round):
                return
            if failed := await narrowing(issuer.issue, names, replica.log):
                await issuer.hold(failed)
        await reissuer.reissue_all()  # Some may have waited for these invoices.
        await outbox.until_published(replica)
    if issuer.drifted_accounts or reissuer.drifted_accounts:
        await _go_round_again(replica, request)
    else:
        await _finish(replica, request, issuer.held if request.issue else issuer.faults, reissuer)
    replica.outbox_wakeup.wake()


async def _batches(issuer: Issuer) -> AsyncIterator[list[str]]:
    async for names in in_batches(issuer.replica.store):
        yield names
    for name in sorted(issuer.slow_accounts):
        yield [name]


async def _go_round_again(replica: Replica, request: CloseRequested) -> None:
    again = request.model_copy(update={"round": request.round + 1, "cut": await replica.cluster.input_ends()})
    async with replica.store.transaction() as connection:
        if await connection.fetchval(closes.SQL.mark_done, request.close, request.round):
            await closes.keep_request(connection, again)
            await outbox.queue(connection, [closes.request_message(again, replica.source, replica.clock())])


async def _finish(
    replica: Replica, request: CloseRequested, held: dict[str, str], reissuer: Reissuer
) -> None:
    async with replica.store.transaction() as connection:
        ignored = await reissuer.to_ignore(connection)
        if not await connection.fetchval(closes.SQL.mark_done, request.close, request.round):
            return
        issued = await connection.fetchval(SQL.issued_by, request.close)
        finish = CloseFinished(
            close=request.close,
            period=request.period,
            closed=request.issue,
            issued=issued,
            held=len(held),
            ignored=ignored,
        )
        await keep_ignored(connection, ignored)
        await closes.keep_finish(connection, finish)
        await connection.execute(SQL.keep_result, request.close, issued, to_json(held))
        name = f"{request.close}:finished"
        await outbox.queue(
            connection,
            [outgoing("close.finished", replica.source, name, request.close, replica.clock(), finish)],
        )
    for unfit in ignored:
        replica.log.warning("request to reissue ignored", **unfit.model_dump())
    if request.issue:
        replica.log.info("closed", period=request.period, issued=issued, held=len(held))

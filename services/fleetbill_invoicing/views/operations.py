"""Held accounts and closes, for operators."""

from fleetbill_contracts.messages import CloseRequested
from fleetbill_contracts.views.asking import MAX_ROWS, Page, Paging, Question
from fleetbill_contracts.views.month_end import CloseOrder, WaitingReissue
from fleetbill_contracts.views.operations import CloseState, HeldAccount
from fleetbill_core.calendar import datetime_text, instant_text, parse_month
from fleetbill_core.errors import RefusedError
from fleetbill_invoicing.close import progress
from fleetbill_invoicing.close.schedule import check_ended, start_close
from fleetbill_invoicing.store import reading
from fleetbill_invoicing.store.pacing import Pace
from fleetbill_invoicing.views import SQL
from fleetbill_invoicing.views.revenue import SQL as MONTH_END
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.ingest.topic_guard import stop_reason
from fleetbill_runtime.postgres.json_text import from_json
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import Position, Rows, listed, page_of, position_of


async def held_list(at: Reading, paging: Paging) -> Page[HeldAccount]:
    held = await reading.held_accounts(at.replica.store, at.month(), Pace(at.connection))
    rows = (HeldAccount(account=account, reason=reason) for account, reason in held.items())
    return await listed(paging, rows, "account", "reason")


async def waiting_reissues(at: Reading, _: Question) -> Page[WaitingReissue]:
    rows = await at.connection.fetch(MONTH_END.waiting_reissues, MAX_ROWS)
    return Page(items=[WaitingReissue(**row) for row in rows])


async def close_now(at: Reading, order: CloseOrder) -> CloseState:
    """Returns once the request is stored, with a cut that has everything published so far."""
    replica, month = at.replica, parse_month(order.period)
    if order.issue:
        check_ended(month, at.now)
    if not await at.connection.fetchval(closes.SQL.last_round, order.close):
        if reason := await stop_reason(replica.store, replica.cluster):
            raise RefusedError(reason)
        request = await closes.new_request(replica.cluster, month, issue=order.issue)
        request.close = order.close
        await start_close(replica, request)
        replica.log.info("closing" if order.issue else "catching up", period=request.period)
    return CloseState(
        close=order.close,
        period=order.period,
        round=1,
        automatic=False,
        requested_at=instant_text(at.now // 1000 * 1000),
        finished=False,
        waiting_for=await progress.waiting_for(replica.store, order.close),
        issued=0,
        held=None,
    )


async def close_list(at: Reading, paging: Paging) -> Page[CloseState]:
    skipped = (position_of(paging) or Position()).number

    async def rows() -> Rows[CloseState]:
        requests = await at.connection.fetch(SQL.closes, paging.search, min(skipped, 2**31), paging.limit + 1)
        for number, row in enumerate(requests, skipped + 1):
            request = CloseRequested.model_validate_json(row["body"])
            state = CloseState(
                **request.model_dump(include={"close", "period", "round", "automatic"}),
                requested_at=datetime_text(row["seen_at"]),
                finished=row["finished"],
                waiting_for=[]
                if row["finished"]
                else await progress.waiting_for(at.replica.store, request.close),
                issued=row["issued"],
                held=len(from_json(row["held"])) if row["held"] else None,
            )
            yield Position(number=number), state

    return await page_of(paging, rows())

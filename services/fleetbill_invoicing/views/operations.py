"""Held accounts and closes, for operators."""

from fleetbill_contracts.messages import CloseRequested
from fleetbill_contracts.views.asking import Page, Paging
from fleetbill_contracts.views.operations import CloseState, HeldAccount
from fleetbill_core.calendar import datetime_text
from fleetbill_invoicing.close import progress
from fleetbill_invoicing.store import reading
from fleetbill_invoicing.store.pacing import Pace
from fleetbill_invoicing.views import SQL
from fleetbill_runtime.postgres.json_text import from_json
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import Position, Rows, listed, page_of, position_of


async def held_list(at: Reading, paging: Paging) -> Page[HeldAccount]:
    held = await reading.held_accounts(at.replica.store, at.month(), Pace(at.connection))
    rows = (HeldAccount(account=account, reason=reason) for account, reason in held.items())
    return await listed(paging, rows, "account", "reason")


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

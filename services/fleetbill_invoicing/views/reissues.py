"""Whether invoices are cancelled, and whether they can be."""

from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_contracts.payloads import REISSUE_REQUESTED
from fleetbill_contracts.views.accounts import Cancellation, InvoiceNumbers, ReissueState
from fleetbill_contracts.views.asking import NotFoundError, Page, Question
from fleetbill_contracts.views.events import Verdict
from fleetbill_invoicing.store.reissues import SQL, find_candidate, obstacle_of
from fleetbill_runtime.event_store.rows import to_event
from fleetbill_runtime.views.answering import Reading

_CATCHING_UP: Final = "the services are catching up with the request"


async def cancelled(at: Reading, question: InvoiceNumbers) -> Page[Cancellation]:
    rows = await at.connection.fetch(SQL.cancellations, question.numbers, at.account)
    return Page(items=[Cancellation(**row) for row in rows])


async def reissue_state(at: Reading, _: Question) -> ReissueState:
    number = at.subject
    candidate = await find_candidate(at.connection, number, at.account)
    if candidate is None:
        raise NotFoundError(f"There is no invoice {number!r}.")
    account = candidate["account"]
    if row := await at.connection.fetchrow(SQL.cancellations, [number], account):
        return ReissueState(**row, cancelled=True, obstacle=obstacle_of(candidate))
    waiting = [
        request
        for request in await at.connection.fetch(SQL.open_of_account, account)
        if to_event(request).data["invoice"] == number
    ]
    return ReissueState(
        number=number,
        obstacle=obstacle_of(candidate),
        waiting=(waiting[0]["waiting"] or _CATCHING_UP) if waiting else None,
        to_approve=waiting[0]["late_total"] if waiting else None,
        ignored=None if waiting else await at.connection.fetchval(SQL.last_ignored, account, number),
    )


async def fits(at: Reading, event: Event) -> Verdict:
    """Of the events that invoicing reads, only a request to reissue can fail to fit."""
    if event.type != REISSUE_REQUESTED.name:
        return Verdict(misfit=None)
    candidate = await find_candidate(at.connection, event.data["invoice"], event.account)
    return Verdict(misfit=obstacle_of(candidate))

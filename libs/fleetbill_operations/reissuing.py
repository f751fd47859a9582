"""Asks for an invoice to be reissued, and waits for the decision."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from asyncpg import Record

from fleetbill_contracts.events import Event
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.payloads import REISSUE_REQUESTED
from fleetbill_contracts.topics import ACCOUNTS
from fleetbill_core.calendar import month_of
from fleetbill_core.errors import RefusedError
from fleetbill_invoicing.store.reissues import SQL, find_candidate, obstacle_of
from fleetbill_operations.closing import close
from fleetbill_operations.operator_events import operator_event
from fleetbill_operations.sending import send_all
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import is_outage
from fleetbill_runtime.event_store.rows import key_of, to_event
from fleetbill_runtime.kafka.sending import message_of
from fleetbill_runtime.postgres.queries import COMMON
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.waiting import until_none


class Reissued(NamedTuple):
    credit_note: Invoice
    replacement: Invoice | None = None


async def reissue(
    settings: Settings,
    number: str,
    reason: str,
    timeout_s: float = 600,
    report: Callable[[str], None] = lambda _: None,
) -> Reissued:
    """Returns once the documents are on their topic. Raises RefusedError if the request is ignored or waits."""
    async with Store(settings, "invoicing") as store:
        candidate = await find_candidate(store, number)
        if candidate is None:
            raise RefusedError(f"There is no invoice {number!r}. `fleetbill invoices` lists them.")
        account = candidate["account"]
        request = await _open_request(store, account, number, reason)
        if request is None:
            if obstacle := obstacle_of(candidate):
                raise RefusedError(f"{number} cannot be reissued: {obstacle}.")
            data = {"invoice": number, "reason": reason}
            request = operator_event(settings, account, REISSUE_REQUESTED.name, data)
            await send_all(settings, [message_of(request)])
        return await until_decided(settings, store, request, timeout_s, report)


async def _open_request(store: Store, account: str, number: str, reason: str) -> Event | None:
    """The command can be repeated while a request waits, without sending another."""
    for request in map(to_event, await store.fetch(SQL.open_of_account, account)):
        if request.data == {"invoice": number, "reason": reason} and request.time <= time.time_ns():
            return request
    return None


async def until_decided(
    settings: Settings,
    store: Store,
    request: Event,
    timeout_s: float,
    report: Callable[[str], None] = lambda _: None,
) -> Reissued:
    number, deadline = request.data["invoice"], time.monotonic() + timeout_s
    goes_on = f"The request is kept, and {number} is reissued once that is fixed."
    while (left_s := round(deadline - time.monotonic(), 1)) > 0:
        try:
            await close(settings, month_of(time.time_ns()), issue=False, timeout_s=left_s, report=report)
        except RefusedError as refusal:
            raise RefusedError(f"{refusal} {goes_on}") from None
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(max(deadline - time.monotonic(), 1)):
                    if reissued := await _decision(store, request, goes_on):
                        return reissued
        except Exception as error:
            if not is_outage(error):
                raise
        await asyncio.sleep(1)
    raise RefusedError(f"Timed out after {timeout_s:g} s waiting for invoicing. {goes_on}")


async def _decision(store: Store, request: Event, goes_on: str) -> Reissued | None:
    """None if there is none yet, as when this machine's clock is ahead of the service's."""
    number, key = request.data["invoice"], key_of(ACCOUNTS, request.account, request.source, request.id)
    for row in await store.fetch(SQL.open_of_account, request.account):
        if row["key"] == key:
            if row["waiting"]:
                raise RefusedError(f"The reissue of {number} waits: {row['waiting']}. {goes_on}")
            return None
    if issued := await store.fetch(SQL.issued_for, key):
        watermark = await store.value(COMMON.last_queued)
        await until_none(lambda: store.value(COMMON.any_queued_through, watermark))
        # A restore may have emptied the outbox.
        return _documents(issued) if await store.fetch(SQL.issued_for, key) == issued else None
    if reason := await store.value(SQL.ignored, key):
        raise RefusedError(f"The request to reissue {number} was ignored: {reason}.")
    return None


def _documents(rows: list[Record]) -> Reissued:
    return Reissued(*(Invoice.model_validate_json(row["body"]) for row in rows))


async def awaiting_review(store: Store, account: str, number: str) -> tuple[Event, str] | None:
    """A request that waits for `fleetbill approve`, with the difference that has to be approved."""
    for row in await store.fetch(SQL.open_of_account, account):
        if row["late_total"] and (request := to_event(row)).data["invoice"] == number:
            return request, row["late_total"]
    return None

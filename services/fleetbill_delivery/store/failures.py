"""What operators see of the queue, and what they can do about it."""

from collections import Counter
from typing import Final

from asyncpg import Record

from fleetbill_contracts.views.asking import Page
from fleetbill_contracts.views.delivery import (
    Changed,
    ChannelSummary,
    Delivery,
    DeliverySearch,
    DeliverySummary,
    Selection,
)
from fleetbill_core.calendar import SECOND, Instant, instant_text
from fleetbill_delivery.store.queue import AT_ONCE, SQL, windows
from fleetbill_runtime.postgres.store import Connection, Store
from fleetbill_runtime.views.paging import Position, cursor_of, position_of

SEEN_EVERY_S: Final = 3

_SENDING_WITHIN: Final = 4 * SEEN_EVERY_S * SECOND
_COUNTED: Final = ("queued", "retrying", "failed", "held", "incomplete")
_RETRIABLE: Final = ("retrying", "failed", "held")
_WITH_PROBLEM: Final = "AND state NOT IN ('delivered', 'dismissed') AND state <> 'queued'"


async def summary(source: Store | Connection, now: Instant) -> DeliverySummary:
    counts = Counter({(channel, state): count for channel, state, count in await source.fetch(SQL.counts)})
    return DeliverySummary(
        channels=[
            ChannelSummary(
                channel=channel,
                since=instant_text(window.since),
                sending=now - window.seen_at < _SENDING_WITHIN,
                **{state: counts[channel, state] for state in _COUNTED},
            )
            for channel, window in sorted((await windows(source)).items())
        ]
    )


def _delivery(row: Record) -> Delivery:
    fields = {name: row[name] for name in Delivery.model_fields if name != "can_retry"}
    for name in ("last_attempt_at", "next_attempt_at"):
        fields[name] = instant_text(row[name] // SECOND * SECOND) if (row[name] or 0) > AT_ONCE else None
    return Delivery(**fields, can_retry=row["state"] in _RETRIABLE)


async def listed(source: Store | Connection, search: DeliverySearch) -> Page[Delivery]:
    conditions = {
        _WITH_PROBLEM: not search.all,
        "AND account = $2": search.account,
        "AND subject = $3": search.subject,
    }
    query = SQL.listed.format(" ".join(condition for condition, used in conditions.items() if used))
    start = position_of(search) or Position(number=2**63 - 1)
    rows = await source.fetch(
        query, start.number, search.account, search.subject, search.search, search.limit + 1
    )
    more = cursor_of(Position(number=rows[-2]["serial"])) if len(rows) > search.limit else None
    return Page(items=[_delivery(row) for row in rows[: search.limit]], next=more)


def _changed(selection: Selection, rows: list[Record]) -> Changed:
    ids = {row["id"] for row in rows}
    return Changed(ids=[name for name in selection.ids if name in ids], count=len(ids))


async def retry(store: Store, selection: Selection, now: Instant) -> Changed:
    """Each is tried at once with the id that it had, and gets the whole back-off again."""
    return _changed(
        selection, await store.fetch(SQL.retry, selection.ids, selection.all, selection.channel, now)
    )


async def dismiss(store: Store, selection: Selection) -> Changed:
    return _changed(
        selection, await store.fetch(SQL.dismiss, selection.ids, selection.all, selection.channel)
    )

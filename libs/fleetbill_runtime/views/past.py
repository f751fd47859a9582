"""The events as they stood at a close's cut, so that a line can be shown as it was issued."""

from collections.abc import Collection, Iterable

from asyncpg import Record

from fleetbill_contracts import topics
from fleetbill_contracts.events import Event
from fleetbill_contracts.messages import Offsets
from fleetbill_core.calendar import END_OF_TIME, Instant, Month, start_of
from fleetbill_metering.catalogs import Catalogs
from fleetbill_metering.terms import Terms
from fleetbill_runtime.event_rows import SQL as EVENTS
from fleetbill_runtime.event_rows import SUBJECT_SHELF, TERMS_SHELF, account_place, place_of, to_event
from fleetbill_runtime.stored_events import families, terms_from
from fleetbill_runtime.views.answering import SQL, Reading


def last_instant_for(month: Month) -> Instant:
    """The last instant whose events can change a month's invoice: one stamped then prevents a renewal."""
    return start_of(month + 1)


def stood(row: Record, cut: Offsets | None) -> bool:
    """Whether the event had come by the cut, and no void of it had."""
    if cut is None:
        return not row["voids"]
    ends = cut.get(topics.TOPIC_OF[row["type"]], [])

    def came(partition: int, offset: int) -> bool:
        return partition < len(ends) and offset < ends[partition]

    return came(row["partition"], row["log_offset"]) and not any(came(*void) for void in row["voids"])


async def subject_shelves(at: Reading, through: Month) -> list[int]:
    rows = await at.connection.fetch(EVENTS.shelves)
    return [row["shelf"] for row in rows if SUBJECT_SHELF <= row["shelf"] <= through]


async def terms_at(at: Reading, cut: Offsets | None) -> Terms:
    if cut is None:
        return await at.terms()
    events: dict[str, list[Event]] = {name: [] for name in ("", *await families(at.connection, [at.account]))}
    places = sorted({*map(account_place, events)})
    for row in await at.connection.fetch(SQL.with_voids, [TERMS_SHELF], places, END_OF_TIME):
        if row["account"] in events and stood(row, cut):
            events[row["account"]].append(to_event(row))
    catalogs = Catalogs(events.pop(""))
    return terms_from(events, catalogs)[at.account]


async def histories_at(
    at: Reading, account: str, subjects: Iterable[str], month: Month, cut: Offsets | None
) -> dict[str, list[Event]]:
    """Traffic included, as far as it matters to that month."""
    found: dict[str, list[Event]] = {subject: [] for subject in subjects}
    places = sorted({place_of(account, subject) for subject in found})
    shelves = await subject_shelves(at, month + 1)
    for row in await at.connection.fetch(SQL.with_voids, shelves, places, last_instant_for(month)):
        if row["account"] == account and row["subject"] in found and stood(row, cut):
            found[row["subject"]].append(to_event(row))
    return {subject: sorted(events, key=Event.order) for subject, events in found.items()}


async def touched(
    at: Reading, account: str, month: Month, cut: Offsets | None, among: Collection[str] | None = None
) -> set[str]:
    """The subjects for which an event of that month or an earlier one came, or was voided, after the cut."""
    if cut is None:
        return set()
    [own] = (
        name for name in topics.INPUTS[1:] if name in at.node.service.readers and name != topics.SIM_TRAFFIC
    )
    since = account, last_instant_for(month), cut.get(own, []), cut.get(topics.SIM_TRAFFIC, [])
    if among is None:
        await at.connection.execute(SQL.in_table_order)
        rows = await at.connection.fetch(SQL.all_touched, *since[:3], account_place(account))
        await at.connection.execute(SQL.in_index_order)
    else:
        places = sorted({place_of(account, subject) for subject in among})
        rows = await at.connection.fetch(SQL.touched, *since, await subject_shelves(at, month + 1), places)
    rows += await at.connection.fetch(SQL.voided_since, *since, account_place(account) + 1)
    return {row["subject"] for row in rows}

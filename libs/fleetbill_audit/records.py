"""Accounts for every record that a service has read."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Final

from fleetbill_audit.report import COUNTED, SQL, Difference, Fate, Fates
from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import INPUTS, REPORTER_OF, TOPIC_OF, TYPE_PREFIX, UPSTREAM
from fleetbill_core.calendar import NEVER, Instant
from fleetbill_metering.meter import Meter, UnbilledRecords
from fleetbill_runtime.event_store.reading import packed_counts
from fleetbill_runtime.event_store.rows import StoredRow
from fleetbill_runtime.postgres.store import Store
from fleetbill_simulation.pipeline import Metered

_COUNT_TIMEOUT_S: Final = 24 * 3600


@dataclass
class Intake:
    """What a service has read of one topic, and what it has stored of that."""

    offsets: dict[int, int] = field(default_factory=dict)
    records: int = 0
    duplicates: int = 0
    rejected: int = 0
    stored: int = 0
    digest: int = 0
    dead_letters: int = 0


async def read_intakes(store: Store) -> dict[str, Intake]:
    """By topic, all at one instant."""
    intakes = {topic: Intake() for topic in UPSTREAM}
    async with store.transaction("repeatable_read") as connection:
        for row in await connection.fetch(SQL.positions):
            if (intake := intakes.get(row["topic"])) and row["next_offset"]:
                intake.offsets[row["partition"]] = row["next_offset"]
                intake.records += row["records"]
                intake.duplicates += row["duplicates"]
                intake.rejected += row["rejected"]
        unpacked = [tuple(row) for row in await connection.fetch(SQL.stored, timeout=_COUNT_TIMEOUT_S)]
        # Only one service reads a topic whose records are packed, so they need no digest.
        packed = [(kind, count, 0) for kind, count in (await packed_counts(connection)).items()]
        for kind, count, digest in (*unpacked, *packed):
            if intake := intakes.get(TOPIC_OF.get(str(kind).removeprefix(TYPE_PREFIX), "")):
                intake.stored, intake.digest = intake.stored + count, intake.digest + int(digest)
        for topic, count in await connection.fetch(SQL.dead_letters):
            if topic in intakes:
                intakes[topic].dead_letters = count
    return intakes


def unaccounted(intakes: Mapping[str, Mapping[str, Intake]]) -> Iterator[Difference]:
    """Takes intakes by service and topic. A rebuild does not fix these differences."""
    for service, by_topic in intakes.items():
        for topic, intake in by_topic.items():
            if intake.records != intake.stored + intake.duplicates + intake.rejected:
                kept = f"{intake.stored:,} events, {intake.duplicates:,} duplicates and {intake.rejected:,} rejected"
                yield Difference(
                    "records", None, f"{service} read {intake.records:,} of {topic}, but has {kept}"
                )
            if REPORTER_OF[topic] == service and intake.dead_letters != intake.rejected:
                kept = f"{intake.dead_letters:,} dead letters"
                yield Difference(
                    "records", None, f"{service} rejected {intake.rejected:,} of {topic}, but has {kept}"
                )
    for first, second in combinations(intakes, 2):
        for topic in INPUTS:
            intake, other = intakes[first][topic], intakes[second][topic]
            if intake.offsets and intake.offsets == other.offsets and intake.digest != other.digest:
                what = f"{first} and {second} have read the same records of {topic}, but hold other events"
                yield Difference("records", None, what)


def fates_of(
    meter: Meter,
    stored: list[tuple[StoredRow, Event]],
    metered: Metered,
    pending_batches: frozenset[int],
    intakes: Mapping[str, Intake] | None,
    now: Instant,
) -> dict[str, Fates]:
    """By topic, what became of an account's events. Those read since `intakes` are left out."""
    keys, voided = {row["key"] for row, _ in stored}, {row["target"] for row, _ in stored}
    ignored = {(event.type, event.source, event.id): event.reason for event in metered.ignored}
    held = any(statement.held for statement in metered.statements)

    def fate(row: StoredRow, event: Event) -> Fate:
        if row["key"] in voided:
            return "voided", ""
        if row["target"] is not None and row["target"] not in keys:
            return "waiting", "the event that it voids has not come"
        if reason := ignored.get((event.type, event.source, event.id)):
            return "ignored", f"{event.type}: {reason}"
        if held or row["batch"] in pending_batches:
            return "waiting", "its account is held" if held else "it is not aggregated yet"
        return ("waiting", "it is dated ahead") if event.time > now and event.account else COUNTED

    fates: dict[str, Fates] = {}
    for row, event in stored:
        if intakes is None or row["log_offset"] < intakes[event.topic].offsets.get(row["partition"], 0):
            fates.setdefault(event.topic, Counter())[fate(row, event)] += 1
    if summed := meter.spec.summed:
        _set_apart(fates.get(summed.topic, Counter()), summed.type, meter.unbilled(metered.tally, NEVER))
    return fates


def _set_apart(fates: Fates, kind: str, unbilled: Iterable[UnbilledRecords]) -> None:
    """Moves summed records that did not fit to "ignored". The rules only count them, and do not name them."""
    for reason, count, _ in unbilled:
        for fate in (COUNTED, *(fate for fate in fates if fate[0] == "waiting")):
            moved = min(count, fates[fate])
            fates.update({fate: -moved, ("ignored", f"{kind}: {reason}"): moved})
            count -= moved

"""The summing path, for any meter with high-volume records: a new record is added to its subject's fold.

Earlier records are read again only after a void, a rebuild, or another event that changes what they count for.
"""

from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass
from typing import Any, Final

from fleetbill_contracts.specs import SummedRecords
from fleetbill_core.calendar import NEVER, Instant, Month, month_of
from fleetbill_core.tally import Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Folded
from fleetbill_runtime.event_store.reading import packed_records
from fleetbill_runtime.event_store.rows import SQL as EVENTS
from fleetbill_runtime.event_store.rows import SUBJECT_BUCKET, subject_hash_of
from fleetbill_runtime.meters.folds import StoredFold, Unit, read_entries
from fleetbill_runtime.meters.rounds import Refold, Round
from fleetbill_runtime.postgres.json_text import from_json
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import columns
from fleetbill_runtime.slicing import in_slices

SQL: Final = Queries("fleetbill_runtime", "meters/summing.sql")

_REREAD_SUBJECTS: Final = 50

Record = tuple[Instant, str, Any]  # time, sequence, and the value that the meter adds up

# From a subject's new records, its account's config and the tally of its earlier records, to what they add.
Adding = Callable[[Sequence[Record], AccountConfig, Tally], Tally]


@dataclass(slots=True)
class SubjectChange:
    unit: Unit
    since: Month  # the first month in which anything but new records changed for it, or NEVER
    reread: bool  # Its remembered sums are wrong from that month.
    records: list[Record]  # the new ones, in no order

    @property
    def only_new_records(self) -> bool:
        return self.since == NEVER and not self.reread


async def changed_subjects(round_: Round) -> AsyncIterator[list[SubjectChange]]:
    """A slice at a time, since every record of a round may belong to another subject."""
    new: dict[Unit, list[Record]] = {}
    for name, account in round_.accounts.items():
        by_subject = defaultdict[str, list[Record]](
            list, {subject: [] for subject in account.changes.subjects}
        )
        for subject, at, sequence, value in account.changes.records:
            by_subject[subject].append((at, sequence, value))
        new.update((Unit(name, False, subject), records) for subject, records in by_subject.items())

    def change_of(unit: Unit) -> SubjectChange:
        changes = round_.accounts[unit.account].changes
        since = changes.subjects.get(unit.subject, NEVER)
        return SubjectChange(unit, since, unit.subject in changes.reread, new.pop(unit))

    async for units in in_slices(new):
        yield list(map(change_of, units))


async def stored_records(
    round_: Round, summed: SummedRecords, since: dict[Unit, Month]
) -> AsyncIterator[tuple[Unit, list[Record]]]:
    """Each subject's records from its month on, in event order, this round's new ones included."""
    if not since:
        return
    buckets = [
        row["shelf"] for row in await round_.connection.fetch(EVENTS.shelves) if row["shelf"] > SUBJECT_BUCKET
    ]
    async for units in in_slices(since, _REREAD_SUBJECTS):
        asked = (
            (unit.account, unit.subject, subject_hash_of(unit.account, unit.subject), since[unit])
            for unit in units
        )
        packed = await _packed(round_, {(unit.account, unit.subject): since[unit] for unit in units})
        for unit, row in zip(
            units, await round_.connection.fetch(SQL.aggregated, *columns(asked), buckets), strict=True
        ):
            records = from_json(row["records"] or "[]") + packed[unit.account, unit.subject]
            records.sort(key=_event_order)
            yield unit, [(at, sequence, summed.value(data)) for at, sequence, _, _, data in records]


async def _packed(
    round_: Round, since: dict[tuple[str, str], Month]
) -> dict[tuple[str, str], list[list[Any]]]:
    """By account and subject, the packed records that are not voided, in the shape of the query `aggregated`."""
    records: dict[tuple[str, str], list[list[Any]]] = {subject: [] for subject in since}
    for row in await packed_records(round_.connection, since):
        if not row["voids"]:
            record = [row["at"], row["sequence"], row["source"], row["key"].hex(), from_json(row["data"])]
            records[row["account"], row["subject"]].append(record)
    return records


def _event_order(stored: list[Any]) -> tuple[Instant, int, str, str, str]:
    at, sequence, source, key, _ = stored  # Within one source, keys sort as their ids do.
    return at, len(sequence), sequence, source, key


def summing(summed: SummedRecords, add: Adding) -> Refold:
    """For a meter that has only summed records, each of which counts in its own month alone."""

    async def refold(round_: Round) -> None:
        async for changes in changed_subjects(round_):
            stored = await round_.folds.load(change.unit for change in changes)
            since: dict[Unit, Month] = {}
            for change in changes:
                unit, config = change.unit, round_.configs[change.unit.account]
                if not change.only_new_records:
                    since[unit] = min([change.since, *(month_of(at) for at, _, _ in change.records)])
                elif unit in stored:
                    round_.folds.add(unit, add(change.records, config, _tally_of(stored[unit])), None)
                else:
                    round_.folds.put(unit, Folded(add(change.records, config, Tally())))
            async for unit, records in stored_records(round_, summed, since):
                tally = add(records, round_.configs[unit.account], Tally())
                if unit in stored:
                    months = _tally_of(stored[unit]).by_month()
                    for month in (month for month in months if month < since[unit]):
                        tally.update(months[month])
                round_.folds.put(unit, Folded(tally))

    return refold


def _tally_of(fold: StoredFold) -> Tally:
    return Tally(read_entries(fold.tally))

"""Compares records with those sent before. One that has grown is voided and sent again at its new size."""

import marshal
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Final

from fleetbill_contracts.events import CloudEvent, Event
from fleetbill_contracts.topics import TYPE_PREFIX, VOID
from fleetbill_core.calendar import SECOND, parse_instant
from fleetbill_files.imports.identity import ID_LENGTH, SOURCE, cloud_event
from fleetbill_files.imports.known import Known, KnownEvent
from fleetbill_files.imports.records import Draft, amount_of
from fleetbill_files.imports.summary import Summary
from fleetbill_files.spool import sorted_on_disk

_AMOUNTS: Final = ("account", "bytes", "quantity")
_SMALLER: Final = (
    "this record was imported before with a larger amount, which still counts. If the smaller one is right, "
    "void that event and import again."
)
_BESIDE: Final = (
    "other records of this subject and time were imported before, and this file lacks them. With no record id "
    "to say that they are the same, both count."
)


def restated(drafts: Iterable[Draft], known: Known, summary: Summary) -> Iterator[CloudEvent]:
    """The events to send. A void comes before what replaces it, so an import that is cut short bills nothing twice."""
    if known.is_empty():
        yield from (draft.event for draft in drafts if _has_amount(draft))
        return
    keyed = (
        (
            draft.event["data"]["account"],
            draft.event["subject"],
            draft.event["time"],
            number,
            marshal.dumps(tuple(draft)),
        )
        for number, draft in enumerate(drafts)
    )
    for (account, subject, time), group in groupby(sorted_on_disk(keyed, 5), key=lambda row: row[:3]):
        sent = [old for old in known.at(account, subject, parse_instant(time)) if old.event.source == SOURCE]
        yield from _Instant(sent, known.exact, summary).events(
            [Draft(*marshal.loads(row[-1])) for row in group]
        )


class _Instant:
    """What is known of one subject at one time. Every size of a record has an id that starts with its first."""

    def __init__(self, sent: Sequence[KnownEvent], exact: bool, summary: Summary) -> None:
        self._exact, self._summary = exact, summary
        self._sizes: dict[str, list[KnownEvent]] = {}
        for old in sent:
            self._sizes.setdefault(old.event.id[:ID_LENGTH], []).append(old)

    def events(self, drafts: Sequence[Draft]) -> Iterator[CloudEvent]:
        unmatched: list[Draft] = []
        for draft in drafts:
            ids = [key for key in (draft.event["id"], *draft.former_ids) if key in self._sizes]
            sizes = self._sizes.pop(ids[0]) if ids else []
            counting = [event for event, voided_by in sizes if voided_by is None]
            if not _has_amount(draft):
                yield from self._withdrawn(draft, counting)
            elif self._is_known(draft, sizes):
                self._summary.known += 1
            elif draft.named and counting:
                yield from self._replacing(_resized(draft), counting[0])
            elif draft.named:
                yield (_resized(draft) if sizes else draft).event
            else:
                unmatched.append(_resized(draft) if sizes else draft)
        yield from self._without_ids(unmatched)

    def _is_known(self, draft: Draft, sizes: Sequence[KnownEvent]) -> bool:
        """Whether it counts at this size, or was voided at this size and must stay so."""
        same = [old for old in sizes if amount_of(old.event.data) == amount_of(draft.event["data"])]
        if any(old.voided_by != SOURCE or len(old.event.id) > ID_LENGTH for old in same):
            return True
        # An import replaced it. It is an older export's record, unless nothing is left that replaces it.
        return bool(same) and any(
            old.voided_by is None for old in (sizes if draft.named else self._unclaimed())
        )

    def _unclaimed(self) -> list[KnownEvent]:
        return [old for sizes in self._sizes.values() for old in sizes]

    def _without_ids(self, drafts: Sequence[Draft]) -> Iterator[CloudEvent]:
        """A row with no id is a known record that has grown, if the file lacks that record and has this instead."""
        lacking = [event for event, voided_by in self._unclaimed() if voided_by is None]
        for pool, olds in _pools(drafts, lacking):
            pool.sort(key=lambda draft: amount_of(draft.event["data"]), reverse=True)
            olds.sort(key=lambda old: amount_of(old.data), reverse=True)
            pairs = list(zip(pool, olds, strict=False))
            grown = len(pool) >= len(olds) and all(
                amount_of(new.event["data"]) >= amount_of(old.data) for new, old in pairs
            )
            if not grown and not len(pool) == len(olds) == 1:
                self._summary.warn(_BESIDE, pool[0].row)
                pairs = []
            for draft, old in pairs:
                yield from self._replacing(draft, old)
            yield from (draft.event for draft in pool[len(pairs) :])

    def _replacing(self, draft: Draft, old: Event) -> Iterator[CloudEvent]:
        growth = amount_of(draft.event["data"]) - amount_of(old.data)
        if growth < 0:
            self._summary.warn(_SMALLER, draft.row)
        elif growth == 0:
            self._summary.known += 1
        else:
            self._summary.replaced += 1
            ids = [old.id]
            if draft.named and not self._exact:
                # An earlier file does not show whether it gave the record's first size or a later one.
                ids = [old.id[:ID_LENGTH], _resized_id(old.id, old.data)]
            yield from (_void(old, key) for key in ids)
            yield draft.event

    def _withdrawn(self, draft: Draft, counting: Sequence[Event]) -> Iterator[CloudEvent]:
        for old in counting:
            self._summary.warn(
                "it is not data, but was imported as that before. That event is voided.", draft.row
            )
            yield _void(old, old.id)


def _pools(drafts: Sequence[Draft], olds: Sequence[Event]) -> Iterator[tuple[list[Draft], list[Event]]]:
    """Drafts with the known events that they may restate: of the same metric, country and so on."""
    pools: dict[str, tuple[list[Draft], list[Event]]] = {}
    for old in olds:
        pools.setdefault(_details(old.data), ([], []))[1].append(old)
    for draft in drafts:
        details = _details(draft.event["data"])
        # Traffic that was imported without its country and network may be of any.
        pools.setdefault(details if details in pools else "", ([], []))[0].append(draft)
    return (pool for pool in pools.values() if pool[0])


def _details(data: dict[str, object]) -> str:
    return "\t".join(f"{name}={data[name]}".casefold() for name in sorted(data) if name not in _AMOUNTS)


def _has_amount(draft: Draft) -> bool:
    return len(draft.event["data"]) > 1


def _resized(draft: Draft) -> Draft:
    return draft._replace(event=draft.event | {"id": _resized_id(draft.event["id"], draft.event["data"])})


def _resized_id(first_id: str, data: dict[str, object]) -> str:
    return f"{first_id[:ID_LENGTH]}-{amount_of(data):f}"


def _void(old: Event, target: str) -> CloudEvent:
    data = {"account": old.account, "type": TYPE_PREFIX + old.type, "source": SOURCE, "id": target}
    return cloud_event(VOID, old.subject, old.time // SECOND, data, target)

"""A file of traffic or consumption as events, less what was sent before."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from typing import Any, TypeVar

from fleetbill_contracts import topics
from fleetbill_contracts.events import CloudEvent
from fleetbill_contracts.meters.consumption import TOPIC as CONSUMPTION
from fleetbill_core.calendar import NEVER, SECOND, month_of
from fleetbill_files.imports.consumption import Counted, consumption_drafts, consumption_record
from fleetbill_files.imports.identifiers import other_forms
from fleetbill_files.imports.known import Known, as_event
from fleetbill_files.imports.known_readings import continued_session, known_readings
from fleetbill_files.imports.opening import Kind, Rows, refuse_bad_rows
from fleetbill_files.imports.plain_traffic import traffic_records
from fleetbill_files.imports.records import SortedRecord
from fleetbill_files.imports.restating import restated
from fleetbill_files.imports.rows import Reader
from fleetbill_files.imports.sources import Sources
from fleetbill_files.imports.traffic import Record
from fleetbill_files.imports.traffic_events import (
    has_counters,
    increments,
    refuse_unless_stated,
    separate_records,
)
from fleetbill_files.spool import Spool, spooled

_Record = TypeVar("_Record", bound=SortedRecord[Any])


class Usage:
    def __init__(self, sources: Sources) -> None:
        self._sources, self._stack = sources, sources.stack
        self._cumulative = bool(sources.options.cumulative)
        self._traffic, self._consumption = sources.known(topics.SIM_TRAFFIC), sources.known(CONSUMPTION)
        self._readings = self._stack.enter_context(Spool[Record]())

    def events(self, reader: Reader, rows: Rows) -> Iterator[CloudEvent]:
        sources = self._sources
        if sources.installation and sources.exports and not self._cumulative:
            reader.summary.warn("--previous is not read: the installation knows what was imported.")
        else:
            for earlier, earlier_rows in sources.earlier_exports(reader.catalog):
                self._learn(earlier, earlier_rows)
        traffic, counted = self._records(reader, rows)
        if sources.kind is Kind.TRAFFIC:
            reader.summary.bytes = 0
            traffic = self._looked_up(traffic, topics.SIM_TRAFFIC, self._traffic)
            yield from self._traffic_events(traffic, reader)
        counted = self._looked_up(counted, CONSUMPTION, self._consumption)
        yield from restated(consumption_drafts(counted, reader), self._consumption, reader.summary)

    def _records(self, reader: Reader, rows: Rows) -> tuple[Iterable[Record], Iterable[Counted]]:
        """The SMS in a file of traffic are there once its traffic has been gone through."""
        if self._sources.kind is Kind.CONSUMPTION:
            return (), filter(None, reader.read(rows, consumption_record))
        messages = self._stack.enter_context(Spool[Counted]())
        records = traffic_records(reader, rows, messages.append)
        return self._of_known_sims(records, reader), messages

    def _learn(self, reader: Reader, rows: Rows) -> None:
        """Takes an earlier export as imported."""
        traffic, counted = self._records(reader, rows)
        if self._cumulative:
            for record in traffic:
                self._readings.append(record)
        elif self._sources.kind is Kind.TRAFFIC:
            self._remember(
                restated(separate_records(traffic, reader), self._traffic, reader.summary), self._traffic
            )
        if not self._sources.installation:
            drafts = consumption_drafts(counted, reader)
            self._remember(restated(drafts, self._consumption, reader.summary), self._consumption)
        refuse_bad_rows(reader.summary, reader.options)

    def _remember(self, events: Iterable[CloudEvent], known: Known) -> None:
        with spooled(events) as complete:
            known.add(map(as_event, complete))

    def _traffic_events(self, records: Iterable[Record], reader: Reader) -> Iterator[CloudEvent]:
        known, options = self._traffic, reader.options
        if known.is_empty():
            if self._cumulative:
                return increments(records, self._readings, reader, compared=bool(self._sources.description()))
            return map(itemgetter(0), separate_records(records, reader))
        records = self._kept(records)
        if self._cumulative:
            sent = known_readings(records, known, options.counters_restart)
            return increments(records, chain(sent, self._readings), reader, compared=True)
        if (
            options.cumulative is None
            and has_counters(reader)
            and "start" not in reader.headers.get("time", "").lower()
        ):
            self._refuse_continued_sessions(records, reader)
        return restated(separate_records(records, reader, compared=True), known, reader.summary)

    def _refuse_continued_sessions(self, records: Iterable[Record], reader: Reader) -> None:
        if row := continued_session(records, self._traffic):
            refuse_unless_stated(reader, row, "its session has an earlier record in an earlier import")

    def _kept(self, records: Iterable[_Record]) -> Spool[_Record]:
        if isinstance(records, Spool):
            return records
        spool = self._stack.enter_context(Spool[_Record]())
        for record in records:
            spool.append(record)
        return spool

    def _looked_up(self, records: Iterable[_Record], topic: str, known: Known) -> Iterable[_Record]:
        """The same records, once `known` has what the installation holds for their subjects and months."""
        if self._sources.installation is None:
            return records
        records, subjects, months = self._kept(records), set(), set()
        for account, subject, _, at, *_ in records:
            subjects.add((account, subject))
            months.add(month_of(at * SECOND))
        if subjects:
            # A running total may have begun in any earlier month. The month before shows whether a file holds one.
            any_month = self._cumulative and topic == topics.SIM_TRAFFIC
            wanted = range(NEVER) if any_month else range(min(months) - 1, max(months) + 1)
            self._sources.progress("Reading what was imported before", 0, None)
            known.add(self._sources.installation.records(topic, subjects, wanted))
        return records

    def _of_known_sims(self, records: Iterable[Record], reader: Reader) -> Iterable[Record]:
        """A carrier may list a SIM with its check digit and its traffic without, or the other way round."""
        if self._sources.installation is None:
            return records
        sims = self._sources.known(topics.SIMS)
        sims.add(self._sources.installation.events(topics.SIMS, reader.accounts))

        @lru_cache(maxsize=1 << 16)
        def known_as(account: str, sim: str) -> str:
            return next((form for form in (sim, *other_forms(sim)) if sims.has(account, form)), sim)

        return ((record[0], known_as(*record[:2]), *record[2:]) for record in records)

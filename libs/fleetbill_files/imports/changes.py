"""The events that bring what is known of one device, SIM or user into line with its rows in a list."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Final

from fleetbill_contracts.events import CloudEvent, Event
from fleetbill_core.calendar import SECOND, Instant
from fleetbill_files.imports.errors import BadValueError
from fleetbill_files.imports.known import KnownEvent, as_event
from fleetbill_files.imports.lifecycle import Step, SubjectRow
from fleetbill_files.imports.states import ENDED, LIVE, NEW, PROVISIONED, Lifecycle
from fleetbill_files.imports.summary import Summary
from fleetbill_files.imports.times import DAY_S, Moment

_FIRST_SEQUENCE: Final = 3  # A row's own events have none, 1 or 2.


class Changes:
    def __init__(self, lifecycle: Lifecycle, as_of: Moment | None, summary: Summary) -> None:
        self._lifecycle, self._as_of, self._summary = lifecycle, as_of, summary
        # A list of a certain day may show what happened during that day.
        end = as_of.at + (DAY_S if as_of.whole_day else 1) if as_of else int(time.time()) + 1
        self._horizon: Instant = end * SECOND

    def of_listed(
        self, row: SubjectRow, known: Sequence[KnownEvent], may_have_ended: bool
    ) -> list[CloudEvent]:
        """The row's dated events that are new, and then what it takes to reach the state that it shows."""
        history = [event for event, voided_by in known if voided_by is None]
        sent_ids = {event.id for event, _ in known}
        new = [event for event in _unsent(row, known, history) if event["id"] not in sent_ids]
        self._summary.known += len(row.steps) - len(new)
        own = self._until_horizon([as_event(step.event(row.account, row.subject)) for step in row.steps])
        if not own or self._is_overtaken(history, own):
            return new
        so_far = self._until_horizon([*history, *map(as_event, new)])
        may_have_ended = may_have_ended and self._as_of is not None
        kinds = self._needed(row, so_far, self._lifecycle.listed_state(own), may_have_ended)
        if not kinds:
            return new
        at = self._time_of_change(row, kinds, so_far)
        return new + [event for event in self._events(row, kinds, at, so_far) if event["id"] not in sent_ids]

    def is_live(self, history: Sequence[Event]) -> bool:
        state, _ = self._lifecycle.fold(self._until_horizon(history))
        return state in LIVE and not self._is_overtaken(history, ())

    def of_missing(
        self, account: str, subject: str, history: Sequence[Event], at: Moment
    ) -> list[CloudEvent]:
        return self._events(SubjectRow(account, subject, 0, ()), [self._lifecycle.ending], at.at, history)

    def _until_horizon(self, events: Sequence[Event]) -> list[Event]:
        return [event for event in events if event.time < self._horizon]

    def _is_overtaken(self, history: Sequence[Event], own: Sequence[Event]) -> bool:
        """Whether the subject changed on the day of the export, perhaps after it, and the list does not show it."""
        if self._as_of is None:
            return False
        start, shown = self._as_of.at * SECOND, {(event.type, event.time) for event in own}
        later = [
            event
            for event in history
            if start < event.time < self._horizon and (event.type, event.time) not in shown
        ]
        rest = [event for event in self._until_horizon(history) if event not in later]
        return bool(later) and self._lifecycle.fold(rest) != self._lifecycle.fold([*rest, *later])

    def _needed(
        self, row: SubjectRow, so_far: Sequence[Event], listed: str, may_have_ended: bool
    ) -> list[str]:
        lifecycle = self._lifecycle
        state, details = lifecycle.fold(so_far)
        kinds = [] if state in row.cannot_show else list(lifecycle.changes.get((state, listed), ()))
        if listed not in LIVE or (state == NEW and not kinds):
            return kinds
        if may_have_ended:
            kinds += [kind for kind in lifecycle.changes.get((ENDED, listed), ()) if kind not in kinds]
        differing = _differing(row.details, details)
        enters_with_details = bool(lifecycle.entries) and state not in LIVE
        if differing == {"email"} and self._as_of is None and not kinds:
            self._summary.warn("the email address is new. It is taken only with --as-of.", row.number)
        elif row.details and (differing or may_have_ended) and not enters_with_details:
            # A provisioned SIM moves at once, and an active one only next month.
            kinds.insert(0 if state == PROVISIONED else len(kinds), lifecycle.update)
        return kinds

    def _time_of_change(self, row: SubjectRow, kinds: Sequence[str], so_far: Sequence[Event]) -> int:
        last = max((event.time for event in so_far if event.type in self._lifecycle.transitions), default=0)
        if row.since and self._lifecycle.update not in kinds and last < row.since.at * SECOND < self._horizon:
            return row.since.at
        if self._as_of is None:
            raise BadValueError(
                f"the {self._lifecycle.noun} has changed ({' and '.join(kinds)}), but the row does not say "
                "since when. Pass --as-of with the date of the export."
            )
        return max(self._as_of.at, -(-last // SECOND))

    def _events(
        self, row: SubjectRow, kinds: Sequence[str], at: int, before: Sequence[Event]
    ) -> list[CloudEvent]:
        """They follow whatever else happened at that instant, such as the changes of a list that this one corrects."""
        taken = [
            int(event.sequence)
            for event in before
            if event.time == at * SECOND and event.sequence.isdecimal()
        ]
        entry = next((step.data for step in row.steps if step.kind in self._lifecycle.entries), row.details)
        data = {self._lifecycle.update: row.details, **dict.fromkeys(self._lifecycle.entries, entry)}
        events = []
        for sequence, kind in enumerate(kinds, max([_FIRST_SEQUENCE - 1, *taken]) + 1):
            details = data.get(kind, {})
            step = Step(kind, Moment(at), details, str(sequence), tuple(details.values()))
            events.append(step.event(row.account, row.subject))
        return events


def _unsent(row: SubjectRow, known: Sequence[KnownEvent], history: Sequence[Event]) -> Iterator[CloudEvent]:
    """The row's steps that the history lacks. Those dated by --as-of count only for a subject with no history."""
    facts = {(event.type, event.time) for event in history}
    voided = {event.id: event.data for event, voided_by in known if voided_by}
    for step in row.steps:
        if not (history and step.moment.assumed) and (step.kind, step.moment.at * SECOND) not in facts:
            event = step.event(row.account, row.subject)
            if voided.get(event["id"], step.data) != step.data:
                # It was voided, and now has other details. A voided id can never count again.
                event = step._replace(distinction=("corrected", *step.data.values())).event(
                    row.account, row.subject
                )
            yield event


def _differing(listed: Mapping[str, str], known: Mapping[str, str]) -> set[str]:
    known = {**known, "email": known.get("email", "").strip().casefold()}
    return {name for name, value in listed.items() if known.get(name) != value}

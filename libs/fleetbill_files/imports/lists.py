"""A whole list of devices, SIMs or users as events: what is new in it, what has changed, and who is missing."""

import pickle
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import groupby
from typing import Final

from fleetbill_contracts.events import CloudEvent
from fleetbill_core.errors import RefusedError
from fleetbill_files.imports.changes import Changes
from fleetbill_files.imports.errors import BadValueError, shown
from fleetbill_files.imports.known import Known, as_event
from fleetbill_files.imports.known_ids import under_known_ids
from fleetbill_files.imports.lifecycle import Step, SubjectRow
from fleetbill_files.imports.states import LIVE, Lifecycle
from fleetbill_files.imports.summary import Summary, counted
from fleetbill_files.imports.times import Moment
from fleetbill_files.spool import sorted_on_disk

_LISTED: Final = "CREATE TABLE IF NOT EXISTS listed (account, subject, list, PRIMARY KEY (account, subject))"

Confirm = Callable[[str], bool]
"""Asks the person importing a question."""


def distinct_events(
    rows: Iterable[SubjectRow], summary: Summary, lifecycle: Lifecycle
) -> Iterator[CloudEvent]:
    """Where nothing is known: every event that the rows state."""
    for row in _by_subject(rows, summary, lifecycle):
        yield from (step.event(row.account, row.subject) for step in (*row.steps, *row.catch_up))


class Comparison:
    """Compares lists with what is known: the earlier files in turn, if there are any, and then the new one."""

    def __init__(self, lifecycle: Lifecycle, known: Known) -> None:
        self._lifecycle, self._known = lifecycle, known
        self._number = 0
        known.database.execute(_LISTED)

    def events(
        self, rows: Iterable[SubjectRow], as_of: Moment | None, summary: Summary
    ) -> Iterator[CloudEvent]:
        changes, known = Changes(self._lifecycle, as_of, summary), self._known
        rows = rows if known.is_empty() else under_known_ids(rows, known, summary)
        self._number += 1
        for row in _by_subject(rows, summary, self._lifecycle):
            # The import of the last file may have ended those who were not in it.
            may_have_ended = not known.exact and self._last_list(row.account, row.subject) != self._number - 1
            listing = row.account, row.subject, self._number
            known.database.execute("INSERT OR REPLACE INTO listed VALUES (?, ?, ?)", listing)
            try:
                yield from changes.of_listed(row, known.of_subject(row.account, row.subject), may_have_ended)
            except BadValueError as error:
                summary.reject(row.number, None, str(error))

    def missing(
        self, accounts: Collection[str], as_of: Moment | None, summary: Summary, end: bool, confirm: Confirm
    ) -> Iterator[CloudEvent]:
        """Counts those who are still billed but not in the last list, and gives their endings if `end`."""
        changes, noun, live = Changes(self._lifecycle, as_of, summary), self._lifecycle.noun, 0
        summary.missing = 0
        for account in sorted(accounts):
            for subject, history in self._known.subjects(account):
                if changes.is_live(history):
                    live += 1
                    if self._last_list(account, subject) != self._number:
                        summary.missing += 1
                        if end and as_of:
                            yield from changes.of_missing(account, subject, history, as_of)
        if not end and summary.missing:
            summary.warn(
                f"The list lacks {counted(summary.missing, f'known {noun}')}, still billed. "
                "If the list is complete, pass --complete and --as-of to end them."
            )
        elif end:
            summary.ended = summary.missing
            question = f"--complete would end {summary.missing:,} of {counted(live, noun)}."
            if 2 * summary.missing > live and not confirm(question):
                raise RefusedError(f"{question} Nothing was imported. If that is right, pass --yes.")

    def _last_list(self, account: str, subject: str) -> int:
        query = "SELECT list FROM listed WHERE account = ? AND subject = ?"
        number: int = (self._known.database.execute(query, (account, subject)).fetchone() or [0])[0]
        return number


def _by_subject(rows: Iterable[SubjectRow], summary: Summary, lifecycle: Lifecycle) -> Iterator[SubjectRow]:
    """One row for each subject, with the steps of all its rows."""
    keyed = ((row.account, row.subject, row.number, pickle.dumps(row)) for row in rows)
    for _, group in groupby(sorted_on_disk(keyed, 4), key=lambda keyed_row: keyed_row[:2]):
        same = [pickle.loads(packed) for *_, packed in group]
        yield same[0] if len(same) == 1 else _merged(same, summary, lifecycle)


def _merged(rows: Sequence[SubjectRow], summary: Summary, lifecycle: Lifecycle) -> SubjectRow:
    rows = list(_agreeing(rows, summary))
    # An inventory may keep a device's retired record beside its new one. The retirement must not end both.
    live = [row for row in rows if _state(row, lifecycle) in LIVE]
    live_numbers = {row.number for row in live}
    steps: dict[str, Step] = {}
    catch_up: dict[str, Step] = {}
    for row in rows:
        is_stale = bool(live) and row.number not in live_numbers
        steps |= _by_id(row, [step for step in row.steps if not (is_stale and step.moment.assumed)])
        catch_up |= _by_id(row, row.catch_up)
    return (live or rows)[-1]._replace(steps=list(steps.values()), catch_up=list(catch_up.values()))


def _agreeing(rows: Iterable[SubjectRow], summary: Summary) -> Iterator[SubjectRow]:
    """A row that contradicts an earlier one is bad, since it would become a dead letter."""
    seen: dict[str, tuple[int, Step]] = {}
    for row in rows:
        steps = _by_id(row, [*row.steps, *row.catch_up])
        conflicts = [seen[key][0] for key in steps if key in seen and seen[key][1].data != steps[key].data]
        if conflicts:
            cause = f"{summary.line_word} {conflicts[0]} gives {shown(row.subject)} other values for the same date."
            summary.reject(row.number, None, cause)
            continue
        if seen:
            summary.warn("the id is on an earlier row too. Both describe one subject.", row.number)
        for key, step in steps.items():
            seen.setdefault(key, (row.number, step))
        yield row


def _by_id(row: SubjectRow, steps: Iterable[Step]) -> dict[str, Step]:
    return {step.event(row.account, row.subject)["id"]: step for step in steps}


def _state(row: SubjectRow, lifecycle: Lifecycle) -> str:
    return lifecycle.listed_state(as_event(step.event(row.account, row.subject)) for step in row.steps)

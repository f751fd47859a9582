"""What devices, SIMs and users share: a row is one subject's dates, and perhaps its present status."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Final, NamedTuple

from fleetbill_contracts.events import CloudEvent
from fleetbill_files.imports.errors import BadValueError, shown
from fleetbill_files.imports.fields import Field, is_date_like
from fleetbill_files.imports.header_names import Holds, key_of
from fleetbill_files.imports.identity import cloud_event
from fleetbill_files.imports.rows import Reader
from fleetbill_files.imports.times import DAY_S, Moment, rfc3339
from fleetbill_files.tables.table import SheetNumber

STATUS_CHANGED: Final = Field(
    "status_changed",
    Holds.TIME,
    "status changed, status change, last status change, status date, status since",
)
_YES: Final = frozenset({"yes", "y", "true", "t", "x", "1", "ja", "oui"})


class Step(NamedTuple):
    """An event, before it is known under which id its subject was imported."""

    kind: str
    moment: Moment
    data: Mapping[str, str] = {}
    sequence: str = ""
    distinction: Sequence[str] = ()

    def event(self, account: str, subject: str) -> CloudEvent:
        data = {"account": account, **self.data}
        return cloud_event(
            self.kind, subject, self.moment.at, data, *self.distinction, sequence=self.sequence
        )


class SubjectRow(NamedTuple):
    account: str
    subject: str
    number: int
    steps: Sequence[Step]
    details: Mapping[str, str] = {}
    """The rate plan, type and the like that the subject has now."""
    catch_up: Sequence[Step] = ()
    """Sent where nothing is known of the subject, in case an earlier export said otherwise."""
    other_ids: Sequence[str] = ()
    since: Moment | None = None
    """When the present status began, if the row says."""
    cannot_show: Sequence[str] = ()
    """States for which the file has no column, so that the row does not contradict them."""


def statuses(**spellings: str) -> dict[str, str]:
    return {key_of(word): status for status, words in spellings.items() for word in words.split(",")}


def status_of(row: Reader, known: Mapping[str, str]) -> str:
    written = row.name("status")
    if written and key_of(written) not in known:
        meanings = ", ".join(dict.fromkeys(known.values()))
        raise BadValueError(
            f"{shown(written)} is not a known status. "
            f"Pass --rename '{written}=STATUS' with one of: {meanings}.",
            "status",
        )
    return known.get(key_of(written), "")


def is_date_or_yes(cell: str) -> bool:
    """A column such as "Removed" holds dates in some exports, and yes or no in others."""
    return cell.lower() in _YES or is_date_like(cell)


def is_ticked(row: Reader, field: str) -> bool:
    return row.cells.get(field, "").lower() in _YES


def date_and_tick(row: Reader, field: str) -> tuple[Moment | None, bool]:
    """The first date in any of the field's columns, and whether one of them says yes."""
    ticked = False
    for column in row.columns_of[field]:
        cell = row.cells.get(column, "")
        if is_ticked(row, column):
            row.note_use(column)
            ticked = True
        elif (
            (column == field or is_date_like(cell))
            and cell.lower() not in ("n", "f")
            and (moment := row.time(column))
        ):
            row.note_use(column)
            return moment, ticked
    return None, ticked


def first_id(row: Reader, field: str) -> str:
    """From the field's best column that is filled in this row, so that no other row has a say in it."""
    for column in row.columns_of[field][: 1 if field in row.options.columns else None]:
        if subject := row.id(column):
            if column != field:
                row.note_use(column)
                row.warn(
                    f"{shown(row.headers[field])} is empty, so the id is from {shown(row.headers[column])}."
                )
            return subject
    return ""


def all_ids(row: Reader, field: str) -> list[str]:
    """Every id by which an earlier import may have known the row's subject."""
    ids = []
    for column in row.columns_of[field]:
        with suppress(BadValueError):
            ids.append(row.id(column))
        if isinstance(cell := row.cells.get(column), SheetNumber):
            ids.append(cell.lstrip("0"))  # The zeros come from a number format, which a CSV export may drop.
    return [subject for subject in ids if subject]


def status_time(row: Reader, as_of: Moment | None, state: str, field: str) -> Moment:
    """When a state began that has no date of its own."""
    moment = row.time("status_changed") or as_of
    if moment is None:
        raise BadValueError(
            f"{state}, but the row does not say since when. Pass --as-of with the date of the export, "
            f"or --map {field}=COLUMN.",
            field if field in row.cells else "status",
        )
    return moment


def not_before(moment: Moment, earlier: Moment | None, field: str, what: str) -> Moment:
    """A bare date on the day of an earlier step means "later that day"."""
    if earlier is None or moment.at >= earlier.at:
        return moment
    if moment.whole_day and moment.at // DAY_S == earlier.at // DAY_S:
        return earlier._replace(assumed=moment.assumed)
    raise BadValueError(f"{rfc3339(moment.at)} is before {what}, {rfc3339(earlier.at)}.", field)


def sequenced(entries: Sequence[Step], later: Iterable[Step]) -> list[Step]:
    """At one instant, an earlier row's ending comes first, then an entry, then what follows that entry.

    Without sequences, a device that was removed and enrolled again on one date would end up removed.
    """
    entered = {step.moment.at for step in entries}
    return [
        *(step._replace(sequence="1") for step in entries),
        *(step._replace(sequence="2") if step.moment.at in entered else step for step in later),
    ]

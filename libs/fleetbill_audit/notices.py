"""Compares the causes that an account's events give with the notices that its meter has stored."""

from collections.abc import Iterable, Iterator, Mapping
from uuid import UUID

from asyncpg import Record

from fleetbill_core.calendar import instant_text
from fleetbill_metering.meter import Cause
from fleetbill_runtime.meters.notices import notice_id


def notice_name(kind: str, subject: str, at: int) -> str:
    return f"the notice {kind} of {subject!r} at {instant_text(at)}"


def wrong_causes(
    meter: str, account: str, causes: Iterable[Cause], stored: Mapping[UUID, Record]
) -> Iterator[str]:
    expected: dict[UUID, list[Cause]] = {}
    for cause in causes:
        expected.setdefault(notice_id(meter, account, cause), []).append(cause)
    for key, alike in expected.items():
        name = notice_name(alike[0].kind, alike[0].subject, alike[0].at)
        if key not in stored:
            yield f"the events give {name}, but the {meter} meter does not have it"
        elif _cause_of(stored[key]) not in alike:
            yield f"the {meter} meter has {name} with other details than the events give"
    for key, row in stored.items():
        if key not in expected:
            name = notice_name(row["kind"], row["subject"], row["at"])
            yield f"the {meter} meter has {name}, but the events do not give it"


def _cause_of(row: Record) -> Cause:
    fields = "subject", "at", "kind", "plan", "quantity", "period", "percent", "superseded_at"
    return Cause(*(row[name] for name in fields))

"""An account's stored months: the sum of its folds, and the checkpoint at each month's end."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Final

import msgspec
from asyncpg import Record

from fleetbill_core.calendar import Month
from fleetbill_core.tally import Key, MonthTally, Tally
from fleetbill_metering.meter import Cause
from fleetbill_runtime.meters.folds import SQL, read_causes, read_entries
from fleetbill_runtime.meters.parts import SentPart
from fleetbill_runtime.postgres.json_text import to_json
from fleetbill_runtime.postgres.store import Connection, Store

_read_keys: Final = msgspec.json.Decoder(list[tuple[Key, int]]).decode
_read_sent: Final = msgspec.json.Decoder(list[SentPart]).decode


@dataclass(slots=True)
class StoredMonth:
    published: bool = False
    tally: Tally = field(default_factory=Tally)
    levels: dict[Key, int] = field(default_factory=dict)
    carried: dict[Key, int] = field(default_factory=dict)
    causes: list[Cause] = field(default_factory=list)
    sent: list[SentPart] = field(default_factory=list)
    changed: bool = False

    @classmethod
    def of(cls, row: Record) -> "StoredMonth":
        levels, carried = dict(_read_keys(row["levels"])), dict(_read_keys(row["carried"]))
        return cls(
            row["published"],
            Tally(read_entries(row["tally"])),
            levels,
            carried,
            read_causes(row["causes"]),
            _read_sent(row["sent"]),
        )

    def values(self) -> tuple[Any, ...]:
        lists = [list(part.items()) for part in (self.tally, self.levels, self.carried)]
        return self.published, *map(to_json, lists), to_json(self.causes), to_json(self.sent)


async def stored_months(
    source: Store | Connection, since: dict[str, Month]
) -> dict[str, dict[Month, StoredMonth]]:
    months: dict[str, dict[Month, StoredMonth]] = {account: {} for account in since}
    for row in await source.fetch(SQL.months, list(since), list(since.values())):
        months[row["account"]][row["month"]] = StoredMonth.of(row)
    return months


def month_tally(months: Mapping[Month, StoredMonth], month: Month) -> tuple[MonthTally, dict[Key, int]]:
    """From all of an account's stored months: one month's tally, and what was carried into it."""
    tally = MonthTally.of({number: stored.tally for number, stored in months.items()}, month)
    return tally, months[month - 1].carried if month - 1 in months else {}

"""The stored folds, and the difference that new ones make to their accounts' tallies."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any, Final, NamedTuple

import msgspec

from fleetbill_core.tally import Entry, Tally
from fleetbill_metering.meter import Cause, Folded, Ignored
from fleetbill_runtime.postgres.json_text import from_json, to_json
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection, Store, columns

SQL: Final = Queries("fleetbill_runtime", "meters/folds.sql")

_MOST_UNSAVED: Final = 5000

read_entries: Final = msgspec.json.Decoder(list[tuple[Entry, int]]).decode
read_causes: Final = msgspec.json.Decoder(list[Cause]).decode
read_ignored: Final = msgspec.json.Decoder(list[Ignored]).decode


class Unit(NamedTuple):
    account: str
    derived: bool
    subject: str


class StoredFold(NamedTuple):
    status: str
    tally: str
    causes: str | None
    ignored: str | None
    memory: str | None

    def remembered(self) -> Any:
        return self.memory and from_json(self.memory)


async def stored_folds(source: Store | Connection, units: Iterable[Unit]) -> dict[Unit, StoredFold]:
    arrays = columns(units)
    rows = await source.fetch(SQL.stored, *arrays) if arrays else []
    return {Unit(*row[:3]): StoredFold(*row[3:]) for row in rows}


def with_more(stored: str, more: Tally) -> str:
    """Adds to a stored tally without decoding the entries of its other months."""
    for entry, number in more.items():
        # Quotes inside text are escaped, so this can match only the start of that entry.
        opening = f"[{to_json(entry)},"
        start = stored.rfind(opening)
        if start < 0:
            stored = f"{stored[:-1]}{'' if stored == '[]' else ','}{opening}{number}]]"
            continue
        end = stored.index("]", start + len(opening))
        if total := int(stored[start + len(opening) : end]) + number:
            stored = f"{stored[:start]}{opening}{total}{stored[end:]}"
        else:
            stored = to_json([kept for kept in read_entries(stored) if kept[0] != entry])
    return stored


class Folds:
    """The folds that one round reads and writes."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._stored: dict[Unit, StoredFold] = {}
        self._added: list[tuple[Any, ...]] = []
        self._replaced: list[tuple[Any, ...]] = []
        self.differences: defaultdict[str, Tally] = defaultdict(Tally)
        self.causes: Counter[tuple[str, Cause]] = Counter()

    async def load(self, units: Iterable[Unit]) -> dict[Unit, StoredFold]:
        """A unit must be loaded before it is put, and is put at most once."""
        if len(self._added) + len(self._replaced) >= _MOST_UNSAVED:
            await self.save()
        folds = await stored_folds(self._connection, units)
        self._stored |= folds
        return folds

    def put(self, unit: Unit, folded: Folded) -> None:
        old = self._stored.pop(unit, None)
        new = StoredFold(
            folded.status,
            to_json(list(folded.tally.items())),
            to_json(folded.causes) if folded.causes else None,
            to_json(folded.ignored) if folded.ignored else None,
            None if folded.memory is None else to_json(folded.memory),
        )
        if new == old:
            return
        (self._replaced if old else self._added).append((*unit, *new))
        difference = self.differences[unit.account]
        if old is None or old.tally != new.tally:
            difference.merge(folded.tally.items())
            if old is not None:
                difference.merge(read_entries(old.tally), -1)
        if new.causes != (old and old.causes):
            self.change_causes(
                unit.account, read_causes(old.causes) if old and old.causes else (), folded.causes
            )

    def add(self, unit: Unit, more: Tally, memory: Any) -> None:
        """In place of `put`, for a stored fold of which only the tally and the memory change."""
        old = self._stored.pop(unit)
        tally = with_more(old.tally, more)
        self._replaced.append((*unit, old.status, tally, old.causes, old.ignored, to_json(memory)))
        self.differences[unit.account].merge(more.items())

    def change_causes(self, account: str, old: Iterable[Cause], new: Iterable[Cause]) -> None:
        for cause in old:
            self.causes[account, cause] -= 1
        for cause in new:
            self.causes[account, cause] += 1

    async def save(self) -> None:
        if self._added:
            await self._connection.copy_records_to_table("folds", records=self._added)
        if self._replaced:
            await self._connection.execute(SQL.replace, *columns(self._replaced))
        self._added, self._replaced = [], []

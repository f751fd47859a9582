"""Additive counts by month. An account's tally is the sum of its subjects' tallies.

A *count* belongs to one month. A *level* holds from its month on, until another entry takes it back, so
a subject that stays as it is costs nothing in a new month.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Final, Generic, ParamSpec, TypeAlias, TypeVar, cast

from fleetbill_core.calendar import NEVER, Day, Month, first_day, month_of_day

Key: TypeAlias = tuple[str | int | bool | None, ...]  # as stored: a kind's name, then its fields. See `Kind`.
Entry: TypeAlias = tuple[Month, bool, Key]  # the flag marks a level

LEVEL: Final = True
COUNT: Final = False

_Fields = ParamSpec("_Fields")
_Named = TypeVar("_Named", bound=tuple[object, ...])


class Kind(Generic[_Fields, _Named]):
    """One kind of tally key, with named and typed fields.

    With `FEE = Kind("fee", Fee)` for a NamedTuple `Fee`, `FEE(plan, group)` makes the key to count under,
    and `FEE.among(tally.counts)` gives each key back as a `Fee`. The name is what stores hold.
    """

    def __init__(self, name: str, fields: Callable[_Fields, _Named]) -> None:
        self.name, self._fields = name, fields

    def __call__(self, *values: _Fields.args, **named: _Fields.kwargs) -> Key:
        return (self.name, *(self._fields(*values, **named) if named else values))

    def read(self, key: Key) -> _Named:
        make: Callable[..., _Named] = self._fields
        return make(*key[1:])

    def among(self, numbers: Mapping[Key, int]) -> Iterator[tuple[_Named, int]]:
        return ((self.read(key), number) for key, number in numbers.items() if key[0] == self.name)


class Tally(dict[Entry, int]):
    def add(self, entry: Entry, number: int) -> None:
        total = self.get(entry, 0) + number
        if total:
            self[entry] = total
        else:
            self.pop(entry, None)

    def count(self, month: Month, key: Key, number: int = 1) -> None:
        self.add((month, COUNT, key), number)

    def level(self, month: Month, key: Key, number: int = 1) -> None:
        self.add((month, LEVEL, key), number)

    def months(self, key: Key, first: Month, end: Month = NEVER) -> None:
        """One more in each month from `first` up to, but not including, `end`."""
        if first < end:
            self.level(first, key)
            if end < NEVER:
                self.level(end, key, -1)

    def days(self, key: Key, first: Day, last: Day | None) -> None:
        """One more on each day from `first` through `last`; MonthTally.daily reads it back."""
        self._step(key, first, 1)
        if last is not None:
            self._step(key, last + 1, -1)

    def _step(self, key: Key, day: Day, number: int) -> None:
        month = month_of_day(day)
        into = day - first_day(month)
        if into:
            self.count(month, (*key, into), number)
        self.level(month + 1 if into else month, key, number)

    def merge(self, entries: Iterable[tuple[Entry, int]], sign: int = 1) -> None:
        for entry, number in entries:
            self.add(entry, sign * number)

    def by_month(self) -> dict[Month, "Tally"]:
        months: dict[Month, Tally] = {}
        for entry, number in self.items():
            if entry[0] not in months:
                months[entry[0]] = Tally()
            months[entry[0]][entry] = number
        return months

    def in_month(self, month: Month) -> "MonthTally":
        return MonthTally.of(self.by_month(), month)


@dataclass(slots=True)
class MonthTally:
    """One month's counts, and the levels that hold in it."""

    month: Month
    counts: dict[Key, int] = field(default_factory=dict)
    levels: dict[Key, int] = field(default_factory=dict)

    @classmethod
    def after(cls, levels: Mapping[Key, int], month: Month, entries: Mapping[Entry, int]) -> "MonthTally":
        """From the levels of the month before, and this month's entries."""
        tally = cls(month, {}, dict(levels))
        for (_, is_level, key), number in entries.items():
            if not is_level:
                tally.counts[key] = number
            elif total := tally.levels.get(key, 0) + number:
                tally.levels[key] = total
            else:
                del tally.levels[key]
        return tally

    @classmethod
    def of(cls, months: Mapping[Month, Mapping[Entry, int]], month: Month) -> "MonthTally":
        """From the entries of all months."""
        tally = cls(month)
        for current in sorted({month, *(current for current in months if current < month)}):
            tally = cls.after(tally.levels, current, months.get(current, {}))
        return tally

    def counted(self, kind: str) -> Iterator[tuple[Key, int]]:
        return ((key[1:], number) for key, number in self.counts.items() if key[0] == kind)

    def standing(self, kind: str) -> Iterator[tuple[Key, int]]:
        return ((key[1:], number) for key, number in self.levels.items() if key[0] == kind)

    def daily(self, key: Key, days: int) -> list[int]:
        number, numbers = self.levels.get(key, 0), []
        for into in range(days):
            number += self.counts.get((*key, into), 0)
            numbers.append(number)
        return numbers

    def day_totals(self, kind: str, days: int) -> dict[Key, int]:
        """The sum over the month's days, for every key of that kind."""
        totals = {key: number * days for key, number in self.standing(kind)}
        for key, number in self.counted(kind):
            fields, days_before = key[:-1], cast(int, key[-1])  # as `Tally.days` wrote it
            totals[fields] = totals.get(fields, 0) + number * (days - days_before)
        return totals

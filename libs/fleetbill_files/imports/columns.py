"""Which column holds which field: by --map, or by its name and its values."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Final

from fleetbill_core.errors import RefusedError
from fleetbill_files.imports.errors import shown
from fleetbill_files.imports.fields import Field, Layout
from fleetbill_files.imports.header_names import Holds, key_of, unit_in
from fleetbill_files.tables.table import COMPLETE

_VALUE: Final = re.compile(r"^\s*\d|\w@\w+[\w-]*\.\w+$")
_MAX_COLUMNS_OF_A_FIELD: Final = 8
_VOLUME_ADVICE: Final = (
    "--map bytes=COLUMN for a total, or --map up=COLUMN --map down=COLUMN for two directions"
)

HasValues = Callable[[Field, int], bool]
"""Whether the column with that index holds any value of the field."""


class Columns:
    def __init__(self, layout: Layout, mapped: Mapping[str, str], waived: Collection[str] = ()) -> None:
        """`waived` are needed fields that an option supplies instead."""
        names = [field.name for field in layout.fields]
        if unknown := sorted(mapped.keys() - names):
            raise RefusedError(f"--map {unknown[0]}: there is no such field. The fields: {', '.join(names)}.")
        self._layout, self._mapped, self._waived = layout, mapped, waived

    def score(self, header: Sequence[str]) -> int:
        candidates = self._candidates(header, lambda *_: True)
        named = [name for name in candidates if not _is_position(self._mapped.get(name, ""))]
        if not named:
            return 0
        # A row of values may hold "User" and "Active" too, but beside a number or an address.
        only_names = not any(_VALUE.search(cell) for cell in header)
        for_names = len(self._layout.fields) if only_names else 0
        return len(named) + for_names + (0 if self._missing(candidates) else COMPLETE)

    def assign(
        self, header: Sequence[str], place: str, has_values: HasValues = lambda *_: True
    ) -> dict[str, int]:
        """Each field's column, by its index. A field's further columns are "removed 2", "removed 3" and so on."""
        candidates = self._candidates(header, has_values)
        listed = ", ".join(shown(name) for name in header[:40] if name.strip())
        if not listed:
            raise RefusedError(f"{place}: the file is empty.")
        for name, column in self._mapped.items():
            if column and name not in candidates:
                raise RefusedError(
                    f'{place}: there is no column "{column}" for {name}. Its columns: {listed}.'
                )
        if group := next(iter(self._missing([*candidates, *self._waived])), None):
            raise RefusedError(
                f"{place}: no column is recognised as {' or '.join(group)}. Its columns: {listed}. "
                f"Pass {_advice(group)}."
            )
        if not self.score(header):
            raise RefusedError(
                f"{place}: no header is recognised. Give --map at least one column by its name."
            )
        for name, indexes in candidates.items():
            if len(indexes) > 1:
                raise RefusedError(f"{place}: {_tie(name, indexes, header)}")
        chosen = {name: indexes[0] for name, indexes in candidates.items()}
        return chosen | self._further(header, chosen, has_values)

    def _missing(self, present: Collection[str]) -> list[Sequence[str]]:
        return [group for group in self._layout.needed if not any(name in present for name in group)]

    def _candidates(self, header: Sequence[str], has_values: HasValues) -> dict[str, list[int]]:
        candidates = {name: named_columns(column, header) for name, column in self._mapped.items() if column}
        taken = {index for indexes in candidates.values() for index in indexes}
        for field in self._layout.fields:
            if field.name not in self._mapped:
                candidates[field.name] = _best(field, _ranked(field, header, taken, has_values), has_values)
                taken.update(candidates[field.name])
        return {name: indexes for name, indexes in candidates.items() if indexes}

    def _further(
        self, header: Sequence[str], chosen: Mapping[str, int], has_values: HasValues
    ) -> dict[str, int]:
        further: dict[str, int] = {}
        for field in self._layout.fields:
            # Beside a mapped id, the other ids still tell under which one a subject was imported before.
            if (
                field.several
                and field.name in chosen
                and (field.name not in self._mapped or field.holds is Holds.ID)
            ):
                ranked = _ranked(field, header, {*chosen.values(), *further.values()}, has_values)
                indexes = [index for index in ranked if not field.is_among(field.last_resort, header[index])]
                names = (f"{field.name} {number}" for number in range(2, _MAX_COLUMNS_OF_A_FIELD + 1))
                further.update(zip(names, indexes, strict=False))
        return further


def named_columns(column: str, header: Sequence[str]) -> list[int]:
    """The columns that an option means by a name or by #N."""
    if _is_position(column):
        return [index for index in range(len(header)) if index + 1 == int(column[1:])]
    exact = [index for index, name in enumerate(header) if name.strip() == column]
    return exact or [index for index, name in enumerate(header) if name and key_of(name) == key_of(column)]


def _ranked(
    field: Field, header: Sequence[str], taken: Collection[int], has_values: HasValues
) -> dict[int, tuple[int, ...]]:
    """The rank of each free column whose name fits, best first."""
    free = (index for index, name in enumerate(header) if index not in taken and len(name) < 200)
    ranks = sorted((rank, index) for index in free if (rank := field.rank(header[index])))
    return {
        index: rank
        for rank, index in ranks
        if not (rank > ranks[0][0] and field.is_among(field.last_resort, header[index]))
        and (not field.is_among(field.doubtful, header[index]) or has_values(field, index))
    }


def _best(field: Field, ranks: Mapping[int, tuple[int, ...]], has_values: HasValues) -> list[int]:
    """The columns of the best rank that has values. More than one is a tie."""
    levels = [[index for index in ranks if ranks[index] == rank] for rank in dict.fromkeys(ranks.values())]
    if len(ranks) < 2 or field.by_name_alone:
        return levels[0] if levels else []
    for level in levels:
        if field.holds is Holds.VOLUME and _lacks_unit(ranks[level[0]]) > _lacks_unit(ranks[levels[0][0]]):
            break  # A bare "Total" may be money, so it never stands in for an empty "Volume (KB)".
        if full := [index for index in level if has_values(field, index)]:
            return full[:1] if field.several and field.holds is not Holds.ID else full
    return levels[0][:1]


def _lacks_unit(rank: tuple[int, ...]) -> int:
    return rank[0]


def _tie(field: str, indexes: Sequence[int], header: Sequence[str]) -> str:
    tied = " and ".join(f"{shown(header[index])} (#{index + 1})" for index in indexes)
    first, second = (f"#{index + 1}" for index in indexes[:2])
    advice = f"Pass --map '{field}={first}'"
    if field == "bytes" and len({unit_in(header[index]) for index in indexes}) == 1:
        advice += f" if that is the total, or --map 'up={first}' --map 'down={second}' to add the two"
    return f"the columns {tied} could each be {field}. {advice}."


def _advice(group: Sequence[str]) -> str:
    otherwise = {
        "enrolled": ", or --as-of DATE to start every device on that date",
        "activated": ", or --as-of DATE to activate every SIM on that date",
        "metric": ", or --metric NAME",
    }
    if group[0] == "bytes":
        return _VOLUME_ADVICE
    return f"--map {group[0]}=COLUMN{otherwise.get(group[0], '')}"


def _is_position(column: str) -> bool:
    return bool(re.fullmatch(r"#[0-9]{1,5}", column))

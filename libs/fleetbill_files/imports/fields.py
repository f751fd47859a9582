"""What a kind of file holds: its fields, and the names that their columns usually have."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from fleetbill_files.imports.header_names import TIME_WORDS, Holds, key_of, spellings, unit_in, words_of
from fleetbill_files.imports.times import NEVER


@dataclass(frozen=True)
class Field:
    name: str
    holds: Holds
    usual_names: str
    """Separated by commas, best first. Case, spacing, remarks in brackets, units and zones do not matter."""
    several: bool = False
    """The other columns that fit are read too, for rows in which the best one says nothing."""
    fits: Callable[[str], object] | None = None
    """Whether a cell is a value of this field. A column with no such cell counts as empty."""
    doubtful: str = ""
    """Usual names that often mean something else. Such a column is read only if its values fit."""
    last_resort: str = ""
    """Usual names that are read only if no column has a better one."""
    by_name_alone: bool = False
    """The choice of column shapes event ids, so it must not vary with the values from export to export."""

    @cached_property
    def ranks(self) -> dict[str, int]:
        names = _keys(self.usual_names)
        return {name: names.index(name) for name in names}

    def rank(self, header: str) -> tuple[int, ...] | None:
        """Lower is better. None if this header is no name for the field."""
        ranks = [self.ranks[key] for key in spellings(header, self.holds) if key in self.ranks]
        if not ranks:
            return None
        # Beside "Volume (KB)", a bare "Total" is money; beside "Deleted at", "Deleted" is yes or no.
        no_unit = self.holds is Holds.VOLUME and unit_in(header) is None
        no_time_word = self.holds is Holds.TIME and TIME_WORDS.isdisjoint(words_of(header))
        return no_unit, min(ranks), no_time_word, key_of(header) not in self.ranks

    def is_among(self, names: str, header: str) -> bool:
        return not set(_keys(names)).isdisjoint(spellings(header, self.holds))

    def is_value(self, cell: str) -> bool:
        if self.fits:
            return bool(self.fits(cell))
        return self.holds is not Holds.TIME or is_date_like(cell)


@dataclass(frozen=True)
class Layout:
    fields: Sequence[Field]
    needed: Sequence[Sequence[str]]
    """Of each group, at least one field must have a column."""
    list_keys: Sequence[str] = ()
    """The keys under which an API's answer holds a list of such records."""


def is_date_like(cell: str) -> bool:
    return len(cell) > 3 and any(map(str.isdigit, cell)) and not NEVER.fullmatch(cell)


def _keys(names: str) -> list[str]:
    return [name.replace(" ", "") for name in names.split(",")]

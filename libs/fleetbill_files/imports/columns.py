"""Which column holds which field: by its usual names, or by --map."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, lru_cache
from typing import Final

from fleetbill_core.errors import RefusedError
from fleetbill_files.imports.errors import shown
from fleetbill_files.imports.volumes import UNITS
from fleetbill_files.imports.zones import split_zone
from fleetbill_files.tables.table import COMPLETE

_CAMEL: Final = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_WORD: Final = re.compile(r"[^\W_]+")
_VALUE: Final = re.compile(r"^\s*\d|\w@\w+[\w-]*\.\w+$")
_REMARK: Final = re.compile(r"\(.*?\)|\[.*?\]")
_OTHER_UNIT: Final = re.compile(
    r"(?i)\b(?:[kmg]?bits?|[kmg]?bps|min|minutes|sec|seconds|sms|eur|usd)\b|[%€$]"
)
_TIME_WORDS: Final = frozenset({"date", "time", "datetime", "timestamp", "at", "on", "of", "since", "local"})
_EPOCH_WORDS: Final = frozenset({"epoch", "unix", "ms", "millis"})
# Under another key, such as "owner.id", these say nothing about the record itself.
_VAGUE_LEAVES: Final = frozenset({"id", "name", "type", "status", "state"})


class Holds(Enum):
    ID = auto()
    NAME = auto()
    TIME = auto()
    VOLUME = auto()


@dataclass(frozen=True)
class Field:
    name: str
    holds: Holds
    usual_names: str
    """Separated by commas, best first. Case, spacing, remarks in brackets, units and zones do not matter."""

    @cached_property
    def ranks(self) -> dict[str, int]:
        names = [name.replace(" ", "") for name in self.usual_names.split(",")]
        return {name: names.index(name) for name in names}

    def rank(self, header: str) -> tuple[int, ...] | None:
        """Lower is better. None if this header is no name for the field."""
        ranks = [self.ranks[key] for key in _spellings(header, self.holds) if key in self.ranks]
        if not ranks:
            return None
        # Beside "Volume (KB)", a bare "Total" is money; beside "Deleted at", "Deleted" is yes or no.
        no_unit = self.holds is Holds.VOLUME and unit_in(header) is None
        no_time_word = self.holds is Holds.TIME and _TIME_WORDS.isdisjoint(_words(header))
        return no_unit, min(ranks), no_time_word, key_of(header) not in self.ranks


@dataclass(frozen=True)
class Layout:
    fields: Sequence[Field]
    needed: Sequence[Sequence[str]]
    """Of each group, at least one field must have a column."""


class Columns:
    def __init__(self, layout: Layout, mapped: Mapping[str, str]) -> None:
        names = [field.name for field in layout.fields]
        if unknown := sorted(mapped.keys() - names):
            raise RefusedError(f"--map {unknown[0]}: there is no such field. The fields: {', '.join(names)}.")
        self._layout = layout
        self._mapped = mapped

    def score(self, header: Sequence[str]) -> int:
        candidates = self._candidates(header)
        named = [name for name in candidates if not _is_position(self._mapped.get(name, ""))]
        if not named:
            return 0
        # A row of values may hold "User" and "Active" too, but beside a number or an address.
        only_names = not any(_VALUE.search(cell) for cell in header)
        return (
            len(named)
            + only_names * len(self._layout.fields)
            + (0 if self._missing(candidates) else COMPLETE)
        )

    def assign(self, header: Sequence[str], place: str) -> dict[str, int]:
        """Each field's column, by its index."""
        candidates = self._candidates(header)
        listed = ", ".join(shown(name) for name in header[:40] if name.strip())
        if not listed:
            raise RefusedError(f"{place}: the file is empty.")
        for name, column in self._mapped.items():
            if column and name not in candidates:
                raise RefusedError(
                    f'{place}: there is no column "{column}" for {name}. Its columns: {listed}.'
                )
        if group := next(iter(self._missing(candidates)), None):
            raise RefusedError(
                f"{place}: no column is recognised as {' or '.join(group)}. Its columns: {listed}. "
                f"Pass --map {group[0]}=COLUMN."
            )
        if not self.score(header):
            raise RefusedError(
                f"{place}: no header is recognised. Give --map at least one column by its name."
            )
        for name, indexes in candidates.items():
            if len(indexes) > 1:
                tied = " and ".join(f"{shown(header[index])} (#{index + 1})" for index in indexes)
                raise RefusedError(
                    f"{place}: the columns {tied} could each be {name}. "
                    f"Pass --map '{name}=#{indexes[0] + 1}'."
                )
        return {name: indexes[0] for name, indexes in candidates.items()}

    def _missing(self, candidates: Mapping[str, object]) -> list[Sequence[str]]:
        return [group for group in self._layout.needed if not any(name in candidates for name in group)]

    def _candidates(self, header: Sequence[str]) -> dict[str, list[int]]:
        candidates = {name: _named(column, header) for name, column in self._mapped.items() if column}
        taken = {index for indexes in candidates.values() for index in indexes}
        for field in self._layout.fields:
            if field.name not in self._mapped:
                free = (index for index, name in enumerate(header) if index not in taken and len(name) < 200)
                ranks = {index: rank for index in free if (rank := field.rank(header[index]))}
                candidates[field.name] = [index for index in ranks if ranks[index] == min(ranks.values())]
                taken.update(candidates[field.name])
        return {name: indexes for name, indexes in candidates.items() if indexes}


def unit_in(header: str) -> str | None:
    units = [UNITS[word] for word in _words(header) if word in UNITS]
    return units[-1] if units else None  # "Bytes (KB)" is in KB.


def key_of(text: str) -> str:
    """The text without case, accents, spacing and punctuation."""
    return "".join(_words(text))


def _is_position(column: str) -> bool:
    return bool(re.fullmatch(r"#[0-9]{1,5}", column))


def _named(column: str, header: Sequence[str]) -> list[int]:
    if _is_position(column):
        return [index for index in range(len(header)) if index + 1 == int(column[1:])]
    exact = [index for index, name in enumerate(header) if name.strip() == column]
    return exact or [index for index, name in enumerate(header) if name and key_of(name) == key_of(column)]


@lru_cache(maxsize=4096)
def _words(text: str) -> tuple[str, ...]:
    letters = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return tuple(_WORD.findall(_CAMEL.sub(" ", letters).casefold()))


@lru_cache(maxsize=4096)
def _spellings(header: str, holds: Holds) -> tuple[str, ...]:
    """The forms in which the header may appear among the usual names."""
    header = unicodedata.normalize("NFKC", header)
    if holds is Holds.VOLUME and _OTHER_UNIT.search(header):
        return ()
    bare = _REMARK.sub(" ", split_zone(header)[0] if holds is Holds.TIME else header)
    forms = [_words(header), _words(bare)]
    if "." in bare and key_of(leaf := bare.rpartition(".")[2]) not in _VAGUE_LEAVES:
        forms.append(_words(leaf))
    keys = ["".join(form) for form in forms]
    for form in forms:
        if holds is Holds.TIME:
            keys.append("".join(word for word in form if word not in _EPOCH_WORDS and word != "local"))
            keys.append("".join(word for word in form if word not in _TIME_WORDS | _EPOCH_WORDS))
        if holds is Holds.VOLUME:
            rest = "".join(word for word in form if word not in UNITS)
            keys.append(rest or ("bytes" if form else ""))
    # "Data in MB" is all of it; "Data in (MB)" is one direction.
    if holds is Holds.VOLUME and len(words := forms[1]) > 2 and words[-2] == "in" and words[-1] in UNITS:
        return ("".join(words[:-2]),)
    return tuple(key for key in keys if key)

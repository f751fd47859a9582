"""A column's name, without what does not matter in it: case, spacing, remarks, units and zones."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache
from typing import Final

from fleetbill_files.imports.volumes import UNITS
from fleetbill_files.imports.zones import split_zone

TIME_WORDS: Final = frozenset({"date", "time", "datetime", "timestamp", "at", "on", "of", "since", "local"})

_CAMEL: Final = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_WORD: Final = re.compile(r"[^\W_]+")
_JOINED_UNIT: Final = re.compile(
    r"(?<=put)(?=octets)|(?<=[a-z]{4})(?<!kilo|mega|giga|tera|kibi|mebi|gibi)(?=bytes\b)"
)
_REMARK: Final = re.compile(r"\(.*?\)|\[.*?\]")
_OTHER_UNIT: Final = re.compile(
    r"(?i)\b(?:[kmg]?bits?|[kmg]?bps|min|minutes|sec|seconds|sms|eur|usd)\b|[%€$]"
)
_EPOCH_WORDS: Final = frozenset({"epoch", "unix", "ms", "millis"})
# Under another key, such as "owner.id", these say nothing about the record itself.
_VAGUE_LEAVES: Final = frozenset({"id", "name", "type", "status", "state"})
# What is nested under these keys describes something else than the record.
_OTHER_SUBJECTS: Final = frozenset({"sms", "voice", "manager"})


class Holds(Enum):
    ID = auto()
    NAME = auto()
    TIME = auto()
    VOLUME = auto()
    QUANTITY = auto()


def unit_in(header: str) -> str | None:
    units = [UNITS[word] for word in words_of(header) if word in UNITS]
    return units[-1] if units else None  # "Bytes (KB)" is in KB.


def key_of(text: str) -> str:
    """The text without case, accents, spacing and punctuation."""
    return "".join(words_of(text))


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    letters = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return tuple(_WORD.findall(_JOINED_UNIT.sub(" ", _CAMEL.sub(" ", letters).casefold())))


@lru_cache(maxsize=4096)
def spellings(header: str, holds: Holds) -> tuple[str, ...]:
    """The forms in which the header may appear among the usual names."""
    header = unicodedata.normalize("NFKC", header)
    if holds is Holds.VOLUME and _OTHER_UNIT.search(header):
        return ()
    bare = _REMARK.sub(" ", split_zone(header)[0] if holds is Holds.TIME else header)
    forms = [words_of(header), words_of(bare)]
    parents, dot, leaf = bare.rpartition(".")
    if dot and key_of(leaf) not in _VAGUE_LEAVES and _OTHER_SUBJECTS.isdisjoint(words_of(parents)):
        forms.append(words_of(leaf))
    keys = ["".join(form) for form in forms]
    for form in forms:
        if holds is Holds.TIME:
            keys.append("".join(word for word in form if word not in _EPOCH_WORDS and word != "local"))
            keys.append("".join(word for word in form if word not in TIME_WORDS | _EPOCH_WORDS))
        if holds is Holds.VOLUME:
            rest = "".join(word for word in form if word not in UNITS)
            keys.append(rest or ("bytes" if form else ""))
    # "Data in MB" is all of it; "Data in (MB)" is one direction.
    if holds is Holds.VOLUME and len(words := forms[1]) > 2 and words[-2] == "in" and words[-1] in UNITS:
        return ("".join(words[:-2]),)
    return tuple(key for key in keys if key)

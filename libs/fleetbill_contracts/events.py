"""An event as the rules see it, and the checks that make one from a CloudEvent."""

import base64
import re
from decimal import Decimal
from functools import cache
from typing import Any, Final, NamedTuple, TypeAlias

from pydantic import TypeAdapter, ValidationError

from fleetbill_contracts import exact_json
from fleetbill_contracts.catalog import Catalog
from fleetbill_contracts.fields import Mistake, StrictModel, mistakes, place_text, suggestion
from fleetbill_contracts.payloads import SHAPES
from fleetbill_contracts.settings import AccountSettings
from fleetbill_contracts.topics import CATALOG, RANK, TOPIC_OF, TYPE_PREFIX, VOID
from fleetbill_core.calendar import (
    DAY,
    END_OF_TIME,
    FIRST_MONTH,
    Instant,
    instant_text,
    parse_instant,
    start_of,
)
from fleetbill_core.errors import RefusedError

MAX_EVENT_BYTES: Final = 64 * 1024
MAX_CATALOG_BYTES: Final = 512 * 1024
MAX_DAYS_AHEAD: Final = 400
EARLIEST: Final = start_of(FIRST_MONTH)

_NOT_TEXT: Final = re.compile("[\0\ud800-\udfff]")
_SHORT_TYPES: Final = {TYPE_PREFIX + name: name for name in SHAPES}

CloudEvent: TypeAlias = dict[str, Any]  # as JSON values
Order: TypeAlias = tuple[Instant, int, str, int, str, str]


class InvalidEventError(RefusedError):
    """Names each field that is wrong, and why."""

    def __init__(self, *wrong: Mistake) -> None:
        self.mistakes = wrong
        shown = [f"{place_text(path) or 'event'}: {cause}" for path, cause in wrong[:5]]
        more = [f"and {len(wrong) - 5} more"] if len(wrong) > 5 else []
        super().__init__("; ".join(shown + more))


class Event(NamedTuple):
    """Two events with one identity are the same event if they are equal."""

    account: str  # empty on a catalog and its voids
    subject: str
    type: str  # without the prefix
    time: Instant
    sequence: str
    source: str
    id: str
    data: dict[str, Any]  # without the account; plain JSON values, with decimals as text

    def order(self) -> Order:
        return self.time, len(self.sequence), self.sequence, RANK[self.type], self.source, self.id

    @property
    def topic(self) -> str:
        return TOPIC_OF[self.data["type"].removeprefix(TYPE_PREFIX) if self.type == VOID else self.type]

    @property
    def key(self) -> str:
        """What fleetbill keys its record by. Nothing depends on that."""
        return self.account or self.subject

    def as_cloudevent(self) -> CloudEvent:
        optional = {"subject": self.subject, "sequence": self.sequence}
        return {
            "specversion": "1.0",
            "id": self.id,
            "source": self.source,
            "type": TYPE_PREFIX + self.type,
            "time": instant_text(self.time),
            **{name: value for name, value in optional.items() if value},
            "data": {"account": self.account, **self.data} if self.account else self.data,
        }


@cache
def adapter(kind: str) -> TypeAdapter[Any]:
    return TypeAdapter(SHAPES[kind])


def parse_event(value: object, published: Instant | None = None) -> Event:
    """Checks a CloudEvent given as JSON values. Its time may be at most 400 days after `published`."""
    if not isinstance(value, dict):
        raise InvalidEventError(((), "must be a JSON object"))
    kind = _kind(value.get("type"), ("type",))
    try:
        checked = adapter(kind).validate_python(_tidy(value, kind))
    except ValidationError as error:
        raise InvalidEventError(*mistakes(error, _closed_fields())) from None
    data = checked["data"]
    if isinstance(data, Catalog):
        if data.name not in (None, checked["subject"]):
            raise InvalidEventError((("data", "name"), f"must be the subject, {checked['subject']!r}"))
        checked["data"] = data.model_dump(by_alias=True, exclude_none=True, exclude={"name"})
    elif isinstance(data, AccountSettings):
        named = data.model_dump(exclude_none=True)
        checked["data"] = {name: named.get(name) for name in sorted(data.model_fields_set)}
    elif kind == VOID:
        _check_void(data)
    elif "identifiers" in data:
        data["identifiers"] = exact_json.plain(data["identifiers"])
    _check_text(checked, ())
    return from_checked(checked, kind, published)


def from_checked(checked: dict[str, Any], kind: str, published: Instant | None) -> Event:
    try:
        at = parse_instant(checked["time"])
    except ValueError as error:
        raise InvalidEventError((("time",), str(error))) from None
    if at < EARLIEST:
        raise InvalidEventError((("time",), "is before the limit, the year 2000"))
    if at >= END_OF_TIME or (published is not None and at > published + MAX_DAYS_AHEAD * DAY):
        raise InvalidEventError((("time",), f"is over the limit of {MAX_DAYS_AHEAD} days after it was sent"))
    data, get = checked["data"], checked.get
    account = data.pop("account", "")
    # Twice as fast as calling the class, which counts at a million events.
    return tuple.__new__(
        Event,
        (account, get("subject", ""), kind, at, get("sequence", ""), checked["source"], checked["id"], data),
    )


def check_size(kind: str, size: int) -> None:
    limit = MAX_CATALOG_BYTES if kind == CATALOG else MAX_EVENT_BYTES
    if size > limit:
        raise InvalidEventError(((), f"its size, {size} bytes, is over the limit of {limit // 1024} KiB"))


def _kind(name: object, path: tuple[str, ...]) -> str:
    if not isinstance(name, str):
        raise InvalidEventError((path, "is required" if name is None else "must be text"))
    if name not in _SHORT_TYPES:
        raise InvalidEventError((path, f"unknown type {name[:80]!r}{suggestion(name, _SHORT_TYPES)}"))
    return _SHORT_TYPES[name]


def _tidy(value: dict[str, Any], kind: str) -> dict[str, Any]:
    """Drops nulls, which mean absent everywhere but at the top of account settings."""
    tidy: dict[str, Any] = exact_json.tidy(value)
    if "data" not in tidy and isinstance(encoded := tidy.get("data_base64"), str):
        try:
            return _tidy({**value, "data": exact_json.loads(base64.b64decode(encoded)) or {}}, kind)
        except ValueError as error:
            raise InvalidEventError((("data_base64",), str(error))) from None
    if kind == "account.configured" and isinstance(value.get("data"), dict):
        tidy["data"] = dict.fromkeys(value["data"]) | tidy["data"]
    if type(tidy.get("sequence")) is int:
        tidy["sequence"] = str(tidy["sequence"])
    return tidy


def _check_void(data: dict[str, str]) -> None:
    name = data["type"]
    kind = _kind(TYPE_PREFIX + name if name in SHAPES else name, ("data", "type"))
    if kind == VOID:
        raise InvalidEventError((("data", "type"), "a void cannot be voided"))
    if kind != CATALOG and "account" not in data:
        raise InvalidEventError((("data", "account"), "is required"))
    data["type"] = TYPE_PREFIX + kind


def _check_text(value: object, path: tuple[str | int, ...]) -> None:
    if isinstance(value, str):
        if match := _NOT_TEXT.search(value):
            what = "a NUL character" if match.group() == "\0" else "a lone surrogate"
            raise InvalidEventError((path, f"holds {what}, which is not text"))
    elif isinstance(value, dict):
        for name, item in value.items():
            _check_text(name, path)
            _check_text(item, (*path, name))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            _check_text(item, (*path, index))
    elif isinstance(value, Decimal | float):
        raise InvalidEventError((path, "is not a finite number"))


@cache
def _closed_fields() -> list[str]:
    models, names = [StrictModel], []
    for model in models:
        models += model.__subclasses__()
        names += [field.alias or name for name, field in model.model_fields.items()]
    return names

"""Events as a program gives them: dicts, models or files."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Final, Literal, Self, TypeAlias

import msgspec
from pydantic import AwareDatetime, BaseModel, ConfigDict, field_validator, model_validator

from fleetbill_contracts.catalog import Catalog
from fleetbill_contracts.events import Event as CheckedEvent
from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.records import read_record
from fleetbill_contracts.settings import AccountSettings
from fleetbill_contracts.topics import TYPE_PREFIX
from fleetbill_core.calendar import Instant
from fleetbill_files.events import read_events


class Event(BaseModel):
    """One event, checked when it is made. Its `source` and `id` identify it for ever."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    specversion: Literal["1.0"] = "1.0"
    type: str  # with or without "fleetbill."
    source: str
    id: str
    time: AwareDatetime
    subject: str | None = None
    sequence: str | None = None
    data: dict[str, Any] | Catalog | AccountSettings

    @field_validator("type")
    @classmethod
    def _add_prefix(cls, name: str) -> str:
        return TYPE_PREFIX + name.removeprefix(TYPE_PREFIX)

    @model_validator(mode="after")
    def _check(self) -> Self:
        read_record(None, self.to_json(), (), None)
        return self

    def to_json(self) -> bytes:
        """The CloudEvent in structured mode, as it is sent to Kafka."""
        return _ENCODER.encode({name: value for name, value in self if value is not None})


Source: TypeAlias = Event | Mapping[str, Any] | str | os.PathLike[str]
"""An event, or the path of a file that `fleetbill publish` would read."""


def _plain(value: object) -> object:
    if isinstance(value, BaseModel):
        # In account settings, a field that was left out is not the same as one that was set to None.
        return value.model_dump(by_alias=True, exclude_unset=True)
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"holds a value of type {type(value).__name__}, which is not JSON")


_ENCODER: Final = msgspec.json.Encoder(enc_hook=_plain)


def checked_events(sources: Source | Iterable[Source], now: Instant) -> Iterator[tuple[CheckedEvent, bytes]]:
    """Each event with its JSON. An error names the file and line, or the position among the sources."""
    listed = [sources] if isinstance(sources, Event | Mapping | str | os.PathLike) else sources
    for position, source in enumerate(listed):
        if isinstance(source, str | os.PathLike):
            for located in read_events([os.fspath(source)], published=now):
                yield located.event, located.raw
            continue
        try:
            raw = _encoded(source)
            event = read_record(None, raw, (), now)
        except InvalidEventError as error:
            mistakes = ((("events", position, *path), cause) for path, cause in error.mistakes)
            raise InvalidEventError(*mistakes) from None
        yield event, raw


def _encoded(source: object) -> bytes:
    if isinstance(source, Event):
        return source.to_json()
    if not isinstance(source, Mapping):
        raise InvalidEventError(((), f"is of type {type(source).__name__}; give a dict, an Event or a path"))
    try:
        return _ENCODER.encode(source)
    except (TypeError, ValueError, RecursionError, msgspec.EncodeError) as error:
        raise InvalidEventError(((), str(error))) from None

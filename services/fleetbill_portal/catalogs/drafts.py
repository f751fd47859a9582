"""A catalog that someone pasted or uploaded, as its event; and a published one as TOML."""

import io
import re
from collections.abc import Mapping
from itertools import count
from typing import Any, Final

import tomli_w

from fleetbill_contracts.catalog import Catalog
from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import CATALOG
from fleetbill_core.calendar import Instant
from fleetbill_core.errors import RefusedError
from fleetbill_files.flaws import Flaw as FileFlaw
from fleetbill_files.text import decoded
from fleetbill_files.toml_events import toml_events
from fleetbill_portal.problems import Flaw, ProblemError

_MOST_FLAWS: Final = 100
_PLACE: Final = "The catalog"
_FENCED: Final = re.compile(r"(\s*+)```\w*(\n.*\n)```\s*", re.DOTALL)  # as copied from a chat or a wiki


def text_of(raw: bytes, encoding: str | None = None) -> str:
    """In whatever encoding it was saved, with plain line ends."""
    try:
        with decoded(io.BytesIO(raw), _PLACE, encoding) as text:
            return text.read().replace("\r\n", "\n").replace("\r", "\n")
    except RefusedError as error:
        raise ProblemError(422, str(error).replace("--encoding", "`encoding`")) from None


def read_draft(text: str, now: Instant) -> Event:
    """Raises a 422 that names the line and field of each mistake."""
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1] + fenced[2]  # Lines keep their numbers.
    entries = list(toml_events(io.StringIO(text), _PLACE, now, count(now)))
    flaws = [entry for entry in entries if isinstance(entry, FileFlaw)]
    events = [entry.event for entry in entries if not isinstance(entry, FileFlaw)]
    if flaws:
        more = f" ({len(flaws) - 1:,} more follow.)" if len(flaws) > 1 else ""
        named = (
            Flaw(field=flaw.field or "", detail=flaw.cause, line=flaw.line) for flaw in flaws[:_MOST_FLAWS]
        )
        raise ProblemError(422, f"{flaws[0]}{more}", named)
    if len(events) != 1 or events[0].type != CATALOG:
        raise ProblemError(422, "This file holds accounts, not a catalog. `fleetbill publish` sends those.")
    return events[0]


def as_toml(name: str, data: Mapping[str, Any]) -> str:
    """Without the fields that have their defaults."""
    fields = Catalog.model_validate(data).model_dump(by_alias=True, exclude_defaults=True)
    return tomli_w.dumps({"name": name, **fields})

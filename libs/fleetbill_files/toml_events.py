"""A TOML catalog, or TOML accounts with their settings and discounts, as events.

Every reading makes new events, dated or sequenced by its own moment. All of them describe a whole state, so
a repeat bills nothing; and an id made of the content alone could never bring back an earlier version.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Final, TextIO

import msgspec

from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.fields import Mistake, place_text, suggestion
from fleetbill_contracts.records import read_record
from fleetbill_contracts.settings import AccountSettings
from fleetbill_contracts.topics import CATALOG, TYPE_PREFIX
from fleetbill_core.calendar import Instant, instant_text, parse_instant
from fleetbill_files.flaws import Flaw, place
from fleetbill_files.located import Located
from fleetbill_files.toml_lines import Path, TomlLines
from fleetbill_files.toml_text import MAX_CHARACTERS, parse_toml

SOURCE: Final = "fleetbill/toml"

_ENCODER: Final = msgspec.json.Encoder(decimal_format="number")
_SETTINGS: Final = tuple(name for name in AccountSettings.model_fields if name != "account")
_START_FORMS: Final = (
    'a month ("2026-04"), a date (2026-04-15) or a time with an offset (2026-04-15T09:00:00Z)'
)


@dataclass
class _Draft:
    """An event that is not checked yet, and where in the file its parts come from."""

    type: str
    attributes: dict[str, Any]
    data: dict[str, Any]
    table: Path = ()
    origins: dict[str | int, Path] = field(default_factory=dict)  # by attribute
    mistakes: list[Mistake] = field(default_factory=list)

    def encode(self, moment: Instant) -> bytes:
        event = {"time": instant_text(moment), **self.attributes, "data": self.data}
        digest = hashlib.sha256(_ENCODER.encode(event)).hexdigest()[:12]
        head = {"id": f"{moment}-{digest}", "source": SOURCE, "type": TYPE_PREFIX + self.type}
        return _ENCODER.encode({"specversion": "1.0", **head, "sequence": str(moment), **event})

    def origin(self, path: Path) -> Path:
        return self.origins[path[0]] if path and path[0] in self.origins else (*self.table, *path[1:])


def toml_events(
    stream: TextIO, file: str, published: Instant | None, moments: Iterator[Instant]
) -> Iterator[Located | Flaw]:
    text = stream.read(MAX_CHARACTERS + 1).rstrip("\x1a")
    document = parse_toml(text, file)
    if isinstance(document, Flaw):
        yield document
        return
    lines = TomlLines(text)
    mistakes: list[Mistake] = []
    for draft in [_catalog(document)] if _is_catalog(document) else _accounts(document, mistakes):
        mistakes += draft.mistakes
        raw = draft.encode(next(moments))
        try:
            yield Located(read_record(None, raw, (), published), place(file, lines.line_of(draft.table)), raw)
        except InvalidEventError as error:
            mistakes += [(draft.origin(path), cause) for path, cause in error.mistakes]
    for path, cause in sorted(dict.fromkeys(mistakes), key=lambda mistake: lines.line_of(mistake[0])):
        cause = cause.replace("must be an object", "must be a table")
        yield Flaw(file, lines.line_of(path), place_text(path) or None, cause)


def _is_catalog(document: dict[str, Any]) -> bool:
    if "account" in document or "accounts" in document:
        return False
    return "currency" in document or not (document.keys() - {"name"}) & {*_SETTINGS, "discounts"}


def _catalog(document: dict[str, Any]) -> _Draft:
    name = document.pop("name", "default")
    return _Draft(CATALOG, {"subject": name}, document, origins={"subject": ("name",)})


def _accounts(document: dict[str, Any], mistakes: list[Mistake]) -> Iterator[_Draft]:
    if isinstance(document.get("account"), list | dict):
        mistakes.append((("account",), "is an account's id; start each account with [[accounts]]"))
        return
    if "accounts" not in document:
        yield from _account(document, (), None, mistakes)
        return
    tables, start = document.pop("accounts"), document.pop("from", None)
    mistakes += [
        ((name,), "belongs in an [[accounts]] table; only from may come before the first table")
        for name in document
    ]
    if not isinstance(tables, list | dict):
        mistakes.append((("accounts",), "must be [[accounts]] tables"))
        return
    for key, table in enumerate(tables) if isinstance(tables, list) else tables.items():
        if not isinstance(table, dict):
            mistakes.append((("accounts", key), "must be a table; start each account with [[accounts]]"))
        elif isinstance(key, str) and table.setdefault("account", key) != key:
            mistakes.append((("accounts", key, "account"), "differs from the name of its table"))
        else:
            yield from _account(table, ("accounts", key), start, mistakes)


def _account(
    settings: dict[str, Any], table: Path, shared_start: object, mistakes: list[Mistake]
) -> Iterator[_Draft]:
    discounts = settings.pop("discounts", [])
    account = {"account": settings["account"]} if "account" in settings else {}
    # A table that only grants discounts must not start the account's billing.
    if not discounts or settings != account or shared_start is not None:
        yield _settings(settings, table, shared_start)
    if not isinstance(discounts, list) or not all(isinstance(discount, dict) for discount in discounts):
        cause = 'must be a list of tables, such as [{ id = "launch", percent = "50", from = "2026-04" }]'
        mistakes.append(((*table, "discounts"), cause))
        return
    ids: set[str] = set()
    for number, discount in enumerate(discounts):
        draft = _discount(discount, account, (*table, "discounts", number))
        if (name := str(draft.attributes.get("subject", ""))) and name in ids:
            draft.mistakes.append(((*draft.table, "id"), "is the id of an earlier discount of this account"))
        ids.add(name)
        yield draft


def _discount(discount: dict[str, Any], account: dict[str, Any], table: Path) -> _Draft:
    """Dated when it is read, whatever the account's `from`, so that the file published last wins."""
    attributes = {"subject": discount.pop("id")} if "id" in discount else {}
    draft = _Draft("discount.granted", attributes, discount | account, table, {"subject": (*table, "id")})
    if "account" in discount:
        draft.mistakes.append(((*table, "account"), "is not a known field here"))
    return draft


def _settings(settings: dict[str, Any], table: Path, shared_start: object) -> _Draft:
    origin = (*table, "from") if "from" in settings else ("from",)
    start, reset = settings.pop("from", shared_start), settings.pop("reset", [])
    draft = _Draft("account.configured", {}, settings, table, {"time": origin})
    if start is not None:
        try:
            draft.attributes["time"] = instant_text(_instant(str(start)))
        except (ValueError, OverflowError):
            draft.mistakes.append((origin, f"must be {_START_FORMS}"))
    if not isinstance(reset, list):
        draft.mistakes.append(((*table, "reset"), 'must be a list of settings, such as ["tax_rate"]'))
        return draft
    for number, name in enumerate(reset):
        if name not in _SETTINGS:
            cause = f"{str(name)[:60]!r} is not a setting{suggestion(str(name), _SETTINGS)}"
            draft.mistakes.append(((*table, "reset", number), cause))
        elif settings.setdefault(name, None) is not None:
            draft.mistakes.append(((*table, "reset", number), f"{name} is both set and reset"))
    return draft


def _instant(start: str) -> Instant:
    """A month or a date means its first instant, in UTC."""
    return parse_instant(start + {7: "-01T00:00:00Z", 10: "T00:00:00Z"}.get(len(start), ""))

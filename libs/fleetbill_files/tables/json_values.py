"""JSON values as cells. Nested keys join with dots."""

import json
from collections.abc import Iterator
from decimal import Decimal
from typing import Final, TextIO

from fleetbill_contracts.exact_json import MAX_DEPTH
from fleetbill_core.errors import RefusedError
from fleetbill_files.tables.table import MAX_COLUMNS, Number, Several

DECODER: Final = json.JSONDecoder(parse_float=Number, parse_int=Number, parse_constant=Number)
_EMAIL_LISTS: Final = ("emails", "emailaddresses", "email_addresses")


class Utf8:
    """The text as the bytes that ijson wants."""

    def __init__(self, text: TextIO) -> None:
        self._text = text

    def read(self, size: int) -> bytes:
        return self._text.read(size).encode()


def holds_json(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith(("```", "//"))


def flattened(record: dict[str, object], path: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, str):
            yield path + key, value
        elif isinstance(value, dict) and depth < MAX_DEPTH:
            yield from flattened(value, f"{path}{key}.", depth + 1)
        elif isinstance(value, int | Decimal) and not isinstance(value, bool):
            yield path + key, Number(value)
        elif isinstance(value, list) and key.lower() in _EMAIL_LISTS:
            yield path + key, _primary_email(value)
        elif isinstance(value, list | dict):
            yield path + key, Several("[...]") if value else ""
        else:
            yield path + key, "" if value is None else str(value)


def _primary_email(entries: list[object]) -> str:
    objects = [entry if isinstance(entry, dict) else {"value": entry} for entry in entries]
    objects.sort(key=lambda entry: (entry.get("primary") not in (True, "true"), entry.get("type") != "work"))
    addresses = (entry.get("value") or entry.get("address") or entry.get("email") for entry in objects)
    return next((address for address in addresses if isinstance(address, str)), "")


def too_wide(place: str) -> RefusedError:
    return RefusedError(f"{place}: more than {MAX_COLUMNS:,} different keys. Give an array of objects.")

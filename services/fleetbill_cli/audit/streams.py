"""One meter's usage or charges for an account, as the service that reads them has them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from fleetbill_cli.audit.report import SQL
from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.usage import Charge, Charges, Count, Sheet, Usage
from fleetbill_core.calendar import BEGINNING, NEVER, Month, parse_month
from fleetbill_runtime.sheet_store import read_sheet
from fleetbill_runtime.store import Store


@dataclass(slots=True)
class Stream:
    revision: int = 0
    sheets: list[Sheet] = field(default_factory=list)

    def moved_since(self, revision: int) -> Month:
        """The first month that later revisions have restated."""
        later = (sheet.since for sheet in self.sheets if sheet.revision > revision)
        return min((parse_month(since) if since else BEGINNING for since in later), default=NEVER)


async def read_streams(store: Store, topic: str, meter: str, names: list[str]) -> dict[str, Stream]:
    """A sheet that cannot be read is left out, and so shows as missing."""
    streams = {name: Stream() for name in names}
    for account, revision, bodies in await store.fetch(SQL.streams, names, meter):
        streams[account].revision = revision
        for body in bodies:
            try:
                streams[account].sheets.append(read_sheet(topic, body))
            except InvalidEventError:
                continue
    return streams


def line_name(item: str, sku: str, group: str | None, period: str) -> str:
    return f"{item} {sku!r}{f' in group {group!r}' if group else ''} of {period}"


def _entries(sheets: Iterable[Sheet]) -> dict[tuple[str, str], list[Any]]:
    """By month and name, all that an invoice takes from the sheets."""
    entries: dict[tuple[str, str], list[Any]] = {}
    for sheet in sheets:
        lines = (
            sheet.counts if isinstance(sheet, Usage) else sheet.charges if isinstance(sheet, Charges) else []
        )
        for line in lines:
            name = line_name(line.item, line.sku, line.group, line.period)
            entries.setdefault((sheet.period, name), []).append(line)
        whole = {"currency": lines and sheet.currency, "hold": sheet.held, "credits left": sheet.plan_credits}
        entries.update(((sheet.period, name), [value]) for name, value in whole.items() if value)
    return entries


def _text(values: list[Any]) -> str:
    def one(value: Any) -> str:
        if isinstance(value, Charge):
            return f"{value.amount} for {value.quantity}"
        return value.quantity if isinstance(value, Count) else repr(value)

    return " and ".join(map(one, values)) or "nothing"


def mismatches(expected: Iterable[Sheet], found: Iterable[Sheet]) -> Iterator[tuple[Month, str]]:
    should, has = _entries(expected), _entries(found)
    for key in sorted(should.keys() | has.keys()):
        right, stored = should.get(key, []), has.get(key, [])
        if right != stored:
            other = " with another price or other details" if _text(right) == _text(stored) else ""
            yield parse_month(key[0]), f"{key[1]}: has {_text(stored)}, the events give {_text(right)}{other}"

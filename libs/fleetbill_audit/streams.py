"""One meter's usage or charges for an account, as the service that reads them has them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from fleetbill_audit.report import SQL
from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.usage import Charge, Charges, MonthMessage, Usage, UsageLine
from fleetbill_core.calendar import BEGINNING, NEVER, Month, parse_month
from fleetbill_runtime.exchange.revisions import read_month_message
from fleetbill_runtime.postgres.store import Store


@dataclass(slots=True)
class Stream:
    revision: int = 0
    month_messages: list[MonthMessage] = field(default_factory=list)

    def moved_since(self, revision: int) -> Month:
        """The first month that later revisions have restated."""
        later = (message.since for message in self.month_messages if message.revision > revision)
        return min((parse_month(since) if since else BEGINNING for since in later), default=NEVER)


async def read_streams(store: Store, topic: str, meter: str, names: list[str]) -> dict[str, Stream]:
    """A month message that cannot be read is left out, and so shows as missing."""
    streams = {name: Stream() for name in names}
    for account, revision, bodies in await store.fetch(SQL.streams, names, meter):
        streams[account].revision = revision
        for body in bodies:
            try:
                streams[account].month_messages.append(read_month_message(topic, body))
            except InvalidEventError:
                continue
    return streams


def line_name(item: str, sku: str, group: str | None, period: str) -> str:
    return f"{item} {sku!r}{f' in group {group!r}' if group else ''} of {period}"


def _entries(month_messages: Iterable[MonthMessage]) -> dict[tuple[str, str], list[Any]]:
    """By month and name, all that an invoice takes from the month messages."""
    entries: dict[tuple[str, str], list[Any]] = {}
    for message in month_messages:
        lines = (
            message.counts
            if isinstance(message, Usage)
            else message.charges
            if isinstance(message, Charges)
            else []
        )
        for line in lines:
            name = line_name(line.item, line.sku, line.group, line.period)
            if line.variant:
                name += f" ({line.variant})"
            entries.setdefault((message.period, name), []).append(line)
        whole = {
            "currency": lines and message.currency,
            "hold": message.held,
            "credits left": message.plan_credits,
        }
        entries.update(((message.period, name), [value]) for name, value in whole.items() if value)
    return entries


def _text(values: list[Any]) -> str:
    def describe(value: Any) -> str:
        if isinstance(value, Charge):
            return f"{value.amount} for {value.quantity}"
        return value.quantity if isinstance(value, UsageLine) else repr(value)

    return " and ".join(map(describe, values)) or "nothing"


def mismatches(
    expected: Iterable[MonthMessage], actual: Iterable[MonthMessage]
) -> Iterator[tuple[Month, str]]:
    should, has = _entries(expected), _entries(actual)
    for key in sorted(should.keys() | has.keys()):
        right, stored = should.get(key, []), has.get(key, [])
        if right != stored:
            other = " with another price or other details" if _text(right) == _text(stored) else ""
            yield parse_month(key[0]), f"{key[1]}: has {_text(stored)}, the events give {_text(right)}{other}"

"""How far each series has come. Take numbers only under the issuing lock."""

import re
from collections.abc import Iterable, Iterator

from fleetbill_contracts.series import Series, series_of
from fleetbill_invoicing.domain.numbering import Counter, Numbering
from fleetbill_invoicing.store.invoices import SQL
from fleetbill_runtime.postgres.store import Connection, Store


async def load_numbering(connection: Connection, needed: Iterable[Series]) -> Numbering:
    numbering = Numbering()
    for series in needed:
        numbering.taken.update(await _taken_by_others(connection, series))
        [(start, highest, used)] = await connection.fetch(SQL.counter, series.name)
        if used:
            gaps = await _unused(connection, series) if used <= highest - start else []
            numbering.counters[series] = Counter.after(start, highest, gaps)
    return numbering


async def missing_numbers(store: Store) -> list[tuple[str, str]]:
    """The first and last number of each gap. A number that another series took is no gap."""
    missing: list[tuple[str, str]] = []
    async with store.transaction("repeatable_read") as connection:
        for (name,) in await connection.fetch(SQL.series_names, None, None):
            series = series_of(name, 0)
            if gaps := await _unused(connection, series):
                taken = sorted(
                    filter(None, map(series.serial_of, await _taken_by_others(connection, series)))
                )
                missing += [
                    (series.number(gap[0]), series.number(gap[-1]))
                    for unused in gaps
                    for gap in _without(unused, taken)
                ]
    return missing


def _without(serials: range, taken: list[int]) -> Iterator[range]:
    start = serials.start
    for stop in (*(serial for serial in taken if serial in serials), serials.stop):
        if start < stop:
            yield range(start, stop)
        start = stop + 1


async def _unused(connection: Connection, series: Series) -> list[range]:
    return [range(start, stop) for start, stop in await connection.fetch(SQL.unused_serials, series.name)]


async def _taken_by_others(connection: Connection, series: Series) -> list[str]:
    pattern = f"^{re.escape(series.prefix)}[0-9]+{re.escape(series.suffix)}$"
    return [
        row[0] for row in await connection.fetch(SQL.taken_by_others, series.name, series.prefix, pattern)
    ]

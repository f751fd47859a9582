"""The countries behind a roaming line. Folds keep only zones, so the records of the SIMs on a page are read."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import TRAFFIC
from fleetbill_contracts.views.lines import LineContribution
from fleetbill_core.calendar import month_of
from fleetbill_runtime.slicing import in_slices
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.past import histories_at
from fleetbill_runtime.views.shares import Standpoint
from fleetbill_sims.domain.history import LIVE, Traffic
from fleetbill_sims.domain.meter import fold_history
from fleetbill_sims.domain.traffic import traffic_of
from fleetbill_sims.domain.zones import find_zones

_SIMS_AT_ONCE: Final = 20
_MOST_NAMED: Final = 20


def _place(record: Traffic) -> str:
    return record.country or (f"network {record.network}" if record.network else "no country given")


def _bytes_by_place(side: Standpoint, sim: str, events: Sequence[Event]) -> Counter[str]:
    """A SIM's runs follow each other as its records do, so each run takes the next so many records."""
    line, zones, sizes = side.line, find_zones(side.config, side.month), Counter[str]()
    _, history = fold_history(sim, events, side.config)
    records = iter(traffic_of(event for event in events if event.type == TRAFFIC))
    for interval in history.intervals:
        on_the_line = interval.state in LIVE and interval.pool == (line.sku, line.group)
        for run in interval.traffic:
            for record in islice(records, run.records):
                if (
                    on_the_line
                    and month_of(record.time) == side.month
                    and zones.zone_of(record) == line.variant
                ):
                    sizes[_place(record)] += record.bytes
    return sizes


async def name_countries(at: Reading, side: Standpoint, parts: Sequence[LineContribution]) -> None:
    """Adds to each SIM's detail where it sent its bytes, the most first."""
    async for some in in_slices(parts, _SIMS_AT_ONCE):
        histories = await histories_at(at, at.account, (part.label for part in some), side.month, side.cut)
        for part in some:
            places = _bytes_by_place(side, part.label, histories[part.label]).most_common()
            named = [f"{place}: {size:,} bytes" for place, size in places[:_MOST_NAMED]]
            if len(places) > _MOST_NAMED:
                named.append(f"{len(places) - _MOST_NAMED} more")
            if named and part.detail:
                part.detail += f" ({'; '.join(named)})"

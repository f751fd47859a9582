"""Adds traffic up into runs. Every record passes through here, so the loops are kept lean."""

from collections.abc import Iterable, Sequence
from typing import Any

from fleetbill_contracts.events import Event
from fleetbill_contracts.meters.sims import RatePlan, traffic_value
from fleetbill_core.calendar import Instant, month_of
from fleetbill_core.money import round_up
from fleetbill_metering.account_config import AccountConfig
from fleetbill_sims.domain.history import Run, StateInterval, Traffic
from fleetbill_sims.domain.rate_plans import KB, rate_plan
from fleetbill_sims.domain.zones import ZoneList, find_zones


def read_traffic(records: Iterable[tuple[Instant, str, Any]]) -> list[Traffic]:
    """From each record's time, sequence and `traffic_value`."""
    make = tuple.__new__  # twice as fast as calling the class
    return [
        make(Traffic, (at, sequence, value, "", "", "") if type(value) is int else (at, sequence, *value))
        for at, sequence, value in records
    ]


def traffic_of(events: Iterable[Event]) -> list[Traffic]:
    return read_traffic((event.time, event.sequence, traffic_value(event.data)) for event in events)


def add_to_interval(interval: StateInterval, traffic: Sequence[Traffic | Run], config: AccountConfig) -> None:
    """For traffic of one month, which comes after all that the interval has."""
    runs, first = interval.traffic, traffic[0]
    month = month_of(first.time)
    if not runs or month_of(runs[-1].time) != month:
        runs.append(Run(first.time, first.sequence))
    add_traffic(runs[-1], traffic, rate_plan(config, interval.plan, month), find_zones(config, month))


def add_traffic(run: Run, traffic: Iterable[Traffic | Run], plan: RatePlan, zones: ZoneList) -> None:
    """A record is roaming if the rate plan has a price for its zone. Any other record is ordinary."""
    step = plan.rounding_kb * KB if plan.round_each_record else 1
    priced, listed, roaming = plan.roaming or (), zones.names, run.roaming
    raw = records = ordinary = 0
    for record in traffic:
        if isinstance(record, Run):
            add_run(run, record)
            continue
        size = record.bytes
        raw += size
        records += 1
        if step != 1:
            size = round_up(size, step)
        if not listed or (zone := zones.zone_of(record)) is None:
            ordinary += size
        elif zone not in listed:
            _note_unlisted(run, zone)
        elif zone in priced:
            roaming[zone] = roaming.get(zone, 0) + size
        else:
            ordinary += size
    run.bytes += raw
    run.records += records
    run.ordinary += ordinary


def add_run(run: Run, other: Run) -> None:
    run.bytes += other.bytes
    run.records += other.records
    run.ordinary += other.ordinary
    for zone, size in other.roaming.items():
        run.roaming[zone] = run.roaming.get(zone, 0) + size
    if other.unlisted_zone:
        _note_unlisted(run, other.unlisted_zone)


def _note_unlisted(run: Run, zone: str) -> None:
    """One name is enough to hold the account. The lowest is kept, so that order does not matter."""
    run.unlisted_zone = min(zone, run.unlisted_zone or zone)

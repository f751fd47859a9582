"""Makes a service of a meter's rules."""

from functools import partial
from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.messages import CloseRequested, CloseSealed
from fleetbill_core.calendar import BEGINNING, NEVER, parse_month
from fleetbill_metering.meter import Meter
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.event_store.packing import pack_when_due
from fleetbill_runtime.event_store.rows import SQL as EVENTS
from fleetbill_runtime.event_store.writer import EventReader
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.ingest.positions import until_stored
from fleetbill_runtime.meters.aggregation import Aggregator
from fleetbill_runtime.meters.notices import NoticeReader, keep_released_ids, publish_notices
from fleetbill_runtime.meters.rounds import Refold
from fleetbill_runtime.meters.work import CHUNK_SUBJECTS, SQL, SUBJECT_SIZE, faults_once_aggregated, mark_work
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.replica import Loop, Reader, Replica, Service
from fleetbill_runtime.views.serving import with_views

_MIGRATIONS: Final = tuple(f"fleetbill_runtime/migrations/{part}" for part in ("common", "events", "meter"))
_REBUILD_TIMEOUT_S: Final = 24 * 3600


def meter_service(meter: Meter, refold: Refold, *, notices: bool = False, by_family: bool = False) -> Service:
    """With `by_family`, accounts that `environment_of` links are aggregated together."""

    async def aggregate(replica: Replica) -> None:
        await Aggregator(replica, meter, refold, by_family=by_family).run()

    events = EventReader(partial(mark_work, meter))
    readers: dict[str, Reader] = dict.fromkeys((topics.ACCOUNTS, *meter.topics), events)
    readers[topics.CLOSES] = closes.CloseReader()
    loops: dict[str, Loop] = {"settling": aggregate, "closes": closes.taking_part((), _seal)}
    if notices or meter.spec.raises_notices:
        readers[topics.NOTICES], loops["notices"] = NoticeReader(meter.name), publish_notices
    if meter.spec.summed:
        loops["packing"] = pack_when_due
    service = Service(
        meter.name,
        _MIGRATIONS,
        readers,
        loops,
        partial(_rebuild, meter),
        SQL.unsettled,
        gauges={"held_accounts": _count_held},
    )
    return with_views(service)


async def _count_held(replica: Replica) -> int:
    return len(await replica.store.fetch(SQL.faults))


async def _seal(replica: Replica, request: CloseRequested, _: list[CloseSealed]) -> None:
    store, month = replica.store, parse_month(request.period)
    await until_stored(store, request.cut, replica.service.readers)
    if request.restate == topics.USAGE:
        await store.execute(SQL.resend_all)
    elif request.issue:  # Readers that know only `usage.recorded` get the usage that is invoiced.
        await store.execute(SQL.resend_amended, month)
    await store.execute(SQL.retry_faults)
    replica.work_wakeup.wake()
    held = await faults_once_aggregated(store)
    while await store.value(SQL.any_short_of, month):
        await store.execute(SQL.add_new_month, month, NEVER)
        replica.work_wakeup.wake()
        held = await faults_once_aggregated(store)
    await closes.seal(replica, request, topics.USAGE, held)


async def _rebuild(meter: Meter, store: Store, settings: Settings) -> int:
    """Intake goes on meanwhile. No account's usage is published until all its subjects are folded again."""
    await store.execute(EVENTS.change_all_config_versions)
    async with store.transaction() as connection:
        accounts = [
            row["account"] for row in await connection.fetch(SQL.lock_all, timeout=_REBUILD_TIMEOUT_S)
        ]
        await keep_released_ids(connection, meter.name)
        watermark = await connection.fetchval(EVENTS.mark)
        await connection.execute(SQL.forget_derived, accounts, watermark, timeout=_REBUILD_TIMEOUT_S)
        await connection.execute(SQL.add_for_all, watermark, BEGINNING)
        await connection.execute(
            SQL.add_from_events, watermark, CHUNK_SUBJECTS, SUBJECT_SIZE, timeout=_REBUILD_TIMEOUT_S
        )
    return len(accounts)

"""Makes a service of a meter's rules."""

from functools import partial
from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.messages import CloseRequested, CloseSealed
from fleetbill_core.calendar import BEGINNING, NEVER, parse_month
from fleetbill_metering.meter import Meter
from fleetbill_runtime import closes
from fleetbill_runtime.batches import Reader
from fleetbill_runtime.event_intake import EventReader
from fleetbill_runtime.event_rows import SQL as EVENTS
from fleetbill_runtime.meters.notices import NoticeReader, publish_notices
from fleetbill_runtime.meters.rounds import Refold
from fleetbill_runtime.meters.settling import Settler
from fleetbill_runtime.meters.work import CHUNK_SUBJECTS, SQL, SUBJECT_SIZE, faults_once_settled, mark_work
from fleetbill_runtime.node import Loop, Node, Service
from fleetbill_runtime.positions import until_stored
from fleetbill_runtime.settings import Settings
from fleetbill_runtime.store import Store
from fleetbill_runtime.views.hosting import with_views

_MIGRATIONS: Final = tuple(f"fleetbill_runtime/migrations/{part}" for part in ("common", "events", "meter"))
_REBUILD_TIMEOUT_S: Final = 24 * 3600


def meter_service(meter: Meter, refold: Refold, *, notices: bool = False, by_family: bool = False) -> Service:
    """With `by_family`, accounts that `environment_of` links are settled together."""

    async def settle(node: Node) -> None:
        await Settler(node, meter, refold, by_family=by_family).run()

    events = EventReader(partial(mark_work, meter))
    readers: dict[str, Reader] = dict.fromkeys((topics.ACCOUNTS, *meter.topics), events)
    readers[topics.CLOSES] = closes.CloseReader()
    loops: dict[str, Loop] = {"settling": settle, "closes": closes.taking_part((), _seal)}
    if notices:
        readers[topics.NOTICES], loops["notices"] = NoticeReader(meter.name), publish_notices
    service = Service(
        meter.name,
        _MIGRATIONS,
        readers,
        loops,
        _rebuild,
        SQL.unsettled,
        gauges={"held_accounts": _count_held},
    )
    return with_views(service)


async def _count_held(node: Node) -> int:
    return len(await node.store.fetch(SQL.faults))


async def _seal(node: Node, request: CloseRequested, _: list[CloseSealed]) -> None:
    store, month = node.store, parse_month(request.period)
    await until_stored(store, request.cut, node.service.readers)
    await store.execute(SQL.retry_faults)
    node.work_bell.ring()
    held = await faults_once_settled(store)
    while await store.value(SQL.any_short_of, month):
        await store.execute(SQL.add_new_month, month, NEVER)
        node.work_bell.ring()
        held = await faults_once_settled(store)
    await closes.seal(node, request, topics.USAGE, held)


async def _rebuild(store: Store, settings: Settings) -> int:
    """Intake goes on meanwhile. No account's usage is published until all its subjects are folded again."""
    async with store.transaction() as connection:
        accounts = [row["account"] for row in await connection.fetch(SQL.lock_all)]
        mark = await connection.fetchval(EVENTS.mark)
        await connection.execute(SQL.forget_derived, accounts, mark, timeout=_REBUILD_TIMEOUT_S)
        await connection.execute(SQL.add_for_all, mark, BEGINNING)
        await connection.execute(
            SQL.add_from_events, mark, CHUNK_SUBJECTS, SUBJECT_SIZE, timeout=_REBUILD_TIMEOUT_S
        )
    return len(accounts)

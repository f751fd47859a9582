"""Asks for a close, and waits for its outcome."""

import asyncio
import time
from collections.abc import Callable
from typing import Final

from aiokafka.errors import KafkaError

from fleetbill_contracts.messages import CloseRequested
from fleetbill_contracts.services import BILLING_SERVICES, OPTIONAL_SERVICES, meters_in_use
from fleetbill_core.calendar import Month
from fleetbill_core.errors import RefusedError
from fleetbill_invoicing.close import progress
from fleetbill_invoicing.close.progress import CloseOutcome
from fleetbill_invoicing.close.schedule import check_ended
from fleetbill_operations.outages import outage_text
from fleetbill_operations.running import missing_optional_services
from fleetbill_operations.stops import refuse_stopped
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import is_outage
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.ingest.generations import cluster_of
from fleetbill_runtime.ingest.topic_guard import stop_reason
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.sending import connected_sender
from fleetbill_runtime.kafka.topic_setup import ensure_topics
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.replica import Clock, source_of

_LOOK_FOR_STOPS_S: Final = 5


async def close(
    settings: Settings,
    month: Month,
    *,
    issue: bool = True,
    timeout_s: float = 600,
    report: Callable[[str], None] = lambda _: None,
    advise: Callable[[str], None] = lambda _: None,
    clock: Clock = time.time_ns,
) -> CloseOutcome:
    """Counts everything published before the call. Without `issue`, the services only catch up that far.

    `report` is told again and again what the close is waiting for. `advise` is told once of each optional service
    that the close needs and that is not running.
    """
    if issue:
        check_ended(month, clock())
    request: CloseRequested | None = None
    waiting = "Kafka"
    missing: dict[str, str] | None = None
    look_for_stops_at = time.monotonic() + _LOOK_FOR_STOPS_S
    async with Store(settings, "invoicing") as store, cluster_of(settings, store) as cluster:
        try:
            async with asyncio.timeout(timeout_s):
                while True:
                    try:
                        request = request or await _ask(store, cluster, month, issue, clock)
                        finished = await progress.finished(store, request.close)
                        if outcome := await progress.outcome(store, request.close):
                            return outcome
                        waiting = (
                            " and ".join(await progress.waiting_for(store, request.close)) or "invoicing"
                        )
                        if missing is None and OPTIONAL_SERVICES.intersection(meters_in_use(request.cut)):
                            missing = await missing_optional_services(settings)
                            for advice in missing.values():
                                advise(advice)
                        if time.monotonic() > look_for_stops_at:
                            await refuse_stopped(cluster, BILLING_SERVICES)
                            look_for_stops_at = time.monotonic() + _LOOK_FOR_STOPS_S
                        request = None if finished else request
                    except Exception as error:
                        if not is_outage(error):
                            raise
                        waiting = f"{'Kafka' if isinstance(error, KafkaError) else 'invoicing'} ({outage_text(error)})"
                        await asyncio.sleep(0.2)
                    report(waiting)
                    await asyncio.sleep(0.05)
        except TimeoutError:
            sentences = [f"Timed out after {timeout_s:g} s waiting for {waiting}."]
            sentences += [advice for name, advice in (missing or {}).items() if name in waiting]
            if request and issue:
                sentences.append("The close continues once that is running; run it again to see the result.")
            raise RefusedError(" ".join(sentences)) from None


async def _ask(store: Store, cluster: Cluster, month: Month, issue: bool, clock: Clock) -> CloseRequested:
    settings = cluster.settings
    await ensure_topics(cluster)
    if reason := await stop_reason(store, cluster):
        raise RefusedError(reason)
    request = await closes.new_request(cluster, month, issue=issue)
    async with connected_sender(settings, cluster, f"{settings.namespace}.command") as sender:
        await sender.send([closes.request_message(request, source_of(settings, "command"), clock())])
    return request

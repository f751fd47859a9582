"""The rating service, put together."""

from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.messages import CloseRequested, CloseSealed
from fleetbill_contracts.services import METER_NAMES
from fleetbill_rating.store.pricing import UsageReader, price_again
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.exchange.revisions import SQL
from fleetbill_runtime.ingest.incomplete import incomplete_revisions
from fleetbill_runtime.ingest.positions import until_stored
from fleetbill_runtime.replica import Replica, Service
from fleetbill_runtime.views.serving import with_views


async def _seal(replica: Replica, request: CloseRequested, seals: list[CloseSealed]) -> None:
    await until_stored(replica.store, closes.furthest(seals), [topics.USAGE])
    await closes.until_restated(replica.store, request)
    if request.restate == topics.CHARGES:
        await price_again(replica.store, replica.settings)
    await closes.seal(replica, request, topics.CHARGES, await incomplete_revisions(replica, topics.USAGE))


SERVICE: Final = with_views(
    Service(
        name="rating",
        migrations=("fleetbill_runtime/migrations/common", "fleetbill_runtime/migrations/sheets"),
        readers={topics.USAGE: UsageReader(), topics.CLOSES: closes.CloseReader()},
        loops={"closes": closes.taking_part(METER_NAMES, _seal)},
        rebuild=price_again,
        unsettled=SQL.unsettled,
    )
)

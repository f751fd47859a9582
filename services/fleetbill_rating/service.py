"""The rating service, put together."""

from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.messages import CloseRequested, CloseSealed
from fleetbill_rating.pricing import UsageReader, price_again
from fleetbill_runtime import closes
from fleetbill_runtime.node import Node, Service
from fleetbill_runtime.positions import until_stored
from fleetbill_runtime.sheet_store import SQL
from fleetbill_runtime.views.hosting import with_views


async def _seal(node: Node, request: CloseRequested, seals: list[CloseSealed]) -> None:
    await until_stored(node.store, closes.furthest(seals), [topics.USAGE])
    await closes.seal(node, request, topics.CHARGES, {})


SERVICE: Final = with_views(
    Service(
        name="rating",
        migrations=("fleetbill_runtime/migrations/common", "fleetbill_runtime/migrations/sheets"),
        readers={topics.USAGE: UsageReader(), topics.CLOSES: closes.CloseReader()},
        loops={"closes": closes.taking_part(topics.METERS, _seal)},
        rebuild=price_again,
        unsettled=SQL.unsettled,
    )
)

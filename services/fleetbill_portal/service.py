"""The portal service, put together."""

from typing import TYPE_CHECKING, Final

from fleetbill_portal.tokens import SQL
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.replica import Replica, Service

if TYPE_CHECKING:
    from starlette.types import ASGIApp

_TIDY_EVERY_S: Final = 3600


def _app(replica: Replica) -> "ASGIApp":
    # Imported here, so that commands which only need the store do not load the web framework.
    from fleetbill_portal.app import application

    return application(replica)


async def _keep_up(replica: Replica) -> None:
    from fleetbill_portal import kept
    from fleetbill_portal.links import links_of

    try:
        while replica.running:
            await replica.store.execute(SQL.forget_expired)
            await replica.pause(_TIDY_EVERY_S)
    finally:
        kept.forget(replica)
        await links_of(replica).close()


async def _rebuild(store: Store, settings: Settings) -> int:
    """Nothing in its store is derived."""
    return 0


SERVICE: Final = Service(
    name="portal",
    migrations=("fleetbill_runtime/migrations/common", "fleetbill_portal/migrations"),
    readers={},
    loops={"upkeep": _keep_up},
    rebuild=_rebuild,
    app=_app,
)

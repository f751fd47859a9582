"""The catalogs and account configs as they would be once a draft is published."""

from collections.abc import Mapping

from fleetbill_contracts.events import Event, parse_event
from fleetbill_contracts.views.trials import Draft
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.catalogs import Catalogs
from fleetbill_runtime.event_store.loading import configs_from
from fleetbill_runtime.event_store.rows import CONFIG_BUCKET, SQL, account_hash, to_event
from fleetbill_runtime.postgres.store import Connection


async def catalog_events(connection: Connection) -> list[Event]:
    """Those that are not voided, in order."""
    rows = await connection.fetch(SQL.at_places, CONFIG_BUCKET, [account_hash("")])
    return sorted((to_event(row) for row in rows if not row["account"]), key=Event.order)


async def with_draft(
    connection: Connection, configs: Mapping[str, AccountConfig], draft: Draft
) -> dict[str, AccountConfig]:
    catalogs = Catalogs([*await catalog_events(connection), parse_event(draft.event)])
    return configs_from({name: config.events for name, config in configs.items()}, catalogs)

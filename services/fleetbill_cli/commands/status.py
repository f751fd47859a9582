"""fleetbill status"""

import time
from dataclasses import asdict
from typing import Any

from fleetbill_cli import connecting, output
from fleetbill_contracts.services import METER_NAMES, OPTIONAL_SERVICES
from fleetbill_core.calendar import month_of, month_text
from fleetbill_core.errors import RefusedError
from fleetbill_invoicing.store.reading import held_accounts
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import is_outage
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.meters.work import SQL
from fleetbill_runtime.observability.service_status import service_status
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import has_store, installed_billing_services, service_named


async def _status(settings: Settings) -> dict[str, Any]:
    services: dict[str, dict[str, Any]] = {}
    held: dict[str, str] = {}
    closed = None
    async with Cluster(settings) as cluster:
        for name in await installed_billing_services(settings):
            try:
                async with Store(settings, name) as store:
                    found = await service_status(service_named(name), store, cluster)
                    services[name] = {"alive": found.replicas > 0, **asdict(found)}
                    del services[name]["closed_through"]
                    if name in METER_NAMES:
                        held |= {row["account"]: row["fault"] for row in await store.fetch(SQL.faults)}
                    elif name == "invoicing":
                        closed, held = (
                            found.closed_through,
                            await held_accounts(store, month_of(time.time_ns())) | held,
                        )
            except Exception as error:
                if not is_outage(error):
                    raise
                reason = connecting.outage_text(error)
                if name in OPTIONAL_SERVICES and not await has_store(settings, name):
                    reason = f"The {name} topic has records, so closes wait for that service. Start it: `fleetbill run {name}`."
                services[name] = {"alive": False, "error": reason}
    return {"services": services, "held": held, "last_closed": closed and month_text(closed)}


def command(as_json: output.JsonFlag = False) -> None:
    """Show how each service is doing, the accounts that are held, and the last closed month."""
    status = connecting.run(_status(load_settings()))
    if as_json:
        output.print_json(status)
    else:
        counts = ("replicas", "lag", "unsettled", "outbox", "dead_letters")
        rows = (
            (
                name,
                "yes" if one["alive"] else "no",
                *(f"{one[count]:,}" if count in one else "?" for count in counts),
            )
            for name, one in status["services"].items()
        )
        output.print_table(
            ["Service", "Alive", ">Replicas", ">Lag", ">Unsettled", ">Outbox", ">Dead letters"], rows
        )
        if status["held"]:
            output.print_table(["Held account", "Reason"], status["held"].items())
        output.result(f"Last closed month: {status['last_closed'] or 'none'}")
    if errors := dict.fromkeys(one["error"] for one in status["services"].values() if "error" in one):
        raise RefusedError("\n".join(errors))

"""fleetbill status"""

import time
from dataclasses import asdict
from typing import Any

from fleetbill_cli import connecting, output
from fleetbill_cli.services import service_named
from fleetbill_contracts.topics import METERS, SERVICES
from fleetbill_core.calendar import month_of, month_text
from fleetbill_core.errors import RefusedError
from fleetbill_invoicing.reading import held_accounts
from fleetbill_runtime.cluster import Cluster
from fleetbill_runtime.environment import load_settings
from fleetbill_runtime.errors import is_outage
from fleetbill_runtime.meters.work import SQL
from fleetbill_runtime.settings import Settings
from fleetbill_runtime.store import Store
from fleetbill_runtime.vitals import vitals


async def _status(settings: Settings) -> dict[str, Any]:
    services: dict[str, dict[str, Any]] = {}
    held: dict[str, str] = {}
    closed = None
    async with Cluster(settings) as cluster:
        for name in SERVICES:
            try:
                async with Store(settings, name) as store:
                    found = await vitals(service_named(name), store, cluster)
                    services[name] = {"alive": found.replicas > 0, **asdict(found)}
                    del services[name]["closed_through"]
                    if name in METERS:
                        held |= {row["account"]: row["fault"] for row in await store.fetch(SQL.faults)}
                    elif name == "invoicing":
                        closed, held = (
                            found.closed_through,
                            await held_accounts(store, month_of(time.time_ns())) | held,
                        )
            except Exception as error:
                if not is_outage(error):
                    raise
                services[name] = {"alive": False, "error": connecting.outage_text(error)}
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

"""fleetbill pack"""

import time
from typing import Annotated, Any

import typer

from fleetbill_cli import connecting, output
from fleetbill_contracts.meters import METERS
from fleetbill_core.calendar import BEGINNING, month_name, month_text, parse_month
from fleetbill_core.errors import RefusedError
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.event_store.packing import last_month_to_pack, pack_through, reclaim_space
from fleetbill_runtime.event_store.reading import packed_counts
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.postgres.migrations import applied_migrations
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import has_store, installed_billing_services, service_named


async def _pack(settings: Settings, after_months: int, *, shrink: bool) -> dict[str, Any]:
    async with Store(settings, "invoicing") as store:
        through = last_month_to_pack(
            await store.value(closes.SQL.closed_through), time.time_ns(), after_months
        )
    services = {}
    for name in await installed_billing_services(settings):
        if name in METERS and METERS[name].summed and await has_store(settings, name):
            async with Store(settings, name) as store:
                await applied_migrations(store, store.schema, service_named(name).migrations)
                packed = await pack_through(store, through)
                await reclaim_space(store, shrink=shrink)
                services[name] = {"packed": packed, "in_packs": sum((await packed_counts(store)).values())}
    return {"through": None if through == BEGINNING else month_text(through), "services": services}


def command(
    after_months: Annotated[
        int | None,
        typer.Option(min=0, max=9999, help="In place of FLEETBILL_PACK_AFTER_MONTHS.", show_default=False),
    ] = None,
    shrink: Annotated[
        bool,
        typer.Option("--shrink", help="Give the freed space back to the disk. The meter waits meanwhile."),
    ] = False,
    as_json: output.JsonFlag = False,
) -> None:
    """Pack the traffic and consumption records of old, closed months, so that they take less space."""
    settings = load_settings()
    after_months = settings.pack_after_months if after_months is None else after_months
    if after_months is None:
        raise RefusedError("Packing is off. Set FLEETBILL_PACK_AFTER_MONTHS, or pass --after-months.")
    with output.progress() as progress:
        progress.add_task("Packing", total=None)
        result = connecting.run(_pack(settings, after_months, shrink=shrink))
    if as_json:
        output.print_json(result)
    elif result["through"] is None:
        output.result("No month is closed yet, so there is nothing to pack.")
    else:
        output.result(f"Packed the records through {month_name(parse_month(result['through']))}.")
        rows = [
            (name, f"{counts['packed']:,}", f"{counts['in_packs']:,}")
            for name, counts in result["services"].items()
        ]
        output.print_table(["Service", ">Packed now", ">In packs"], rows)

"""fleetbill rebuild"""

import time
from typing import Annotated, Any

import asyncpg
import typer

from fleetbill_cli import connecting, output
from fleetbill_cli.closing import close, refuse_held
from fleetbill_cli.options import TimeoutOption
from fleetbill_cli.services import service_names
from fleetbill_contracts.services import BILLING_SERVICES
from fleetbill_core.calendar import month_of
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.observability.service_status import is_running
from fleetbill_runtime.postgres.migrations import applied_migrations
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import installed_billing_services, service_named


async def _is_running(settings: Settings, name: str) -> bool:
    async with Store(settings, name) as store:
        try:
            return await is_running(store)
        except asyncpg.UndefinedTableError:
            return False


async def _rebuild(settings: Settings, name: str, timeout_s: float) -> dict[str, Any]:
    """Waits until the result has reached invoicing, which takes every service."""
    async with Store(settings, name) as store:
        await applied_migrations(store, store.schema, service_named(name).migrations)
        accounts = await service_named(name).rebuild(store, settings)
    stopped = [
        service
        for service in await installed_billing_services(settings)
        if not await _is_running(settings, service)
    ]
    held = {}
    if not stopped:
        held = (await close(settings, month_of(time.time_ns()), issue=False, timeout_s=timeout_s)).held
    return {"service": name, "accounts": accounts, "done": not stopped, "stopped": stopped, "held": held}


def command(
    service: Annotated[str, typer.Argument(help=f"One of {', '.join(BILLING_SERVICES)}.")],
    timeout: TimeoutOption = 3600,
    as_json: output.JsonFlag = False,
) -> None:
    """Recompute all that a service derives from what it has stored. Differences become late lines."""
    [name] = service_names([service], BILLING_SERVICES)
    with output.progress() as progress:
        progress.add_task(f"Rebuilding {name}", total=None)
        rebuilt = connecting.run(_rebuild(load_settings(), name, timeout))
    if as_json:
        output.print_json(rebuilt)
    elif rebuilt["done"]:
        then = "Any difference comes as late lines on the next invoices."
        output.result(f"Rebuilt {name}. Accounts: {rebuilt['accounts']:,}. {then}")
    else:
        then = f"It goes on by itself once these run: {', '.join(rebuilt['stopped'])}."
        output.result(f"Began to rebuild {name}. Accounts: {rebuilt['accounts']:,}. {then}")
    refuse_held(rebuilt["held"])

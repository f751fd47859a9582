"""fleetbill rebuild"""

import time
from typing import Annotated

import typer

from fleetbill_cli import connecting, output
from fleetbill_cli.closing import close
from fleetbill_cli.services import service_named, service_names
from fleetbill_contracts.topics import SERVICES
from fleetbill_core.calendar import month_of
from fleetbill_runtime.positions import SQL
from fleetbill_runtime.settings import Settings, load_settings
from fleetbill_runtime.store import Store


async def _rebuild(settings: Settings, name: str, timeout_s: float) -> tuple[int, bool]:
    async with Store(settings, name) as store:
        accounts = await service_named(name).rebuild(store, settings)
        running = (await store.fetch(SQL.vitals))[0]["replicas"] > 0
    if running:
        await close(settings, month_of(time.time_ns()), issue=False, timeout_s=timeout_s)
    return accounts, running


def command(
    service: Annotated[str, typer.Argument(help=f"One of {', '.join(SERVICES)}.")],
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="How long to wait for the services.")
    ] = 3600,
    as_json: output.JsonFlag = False,
) -> None:
    """Recompute all that a service derives from what it has stored. Differences become late lines."""
    [name] = service_names([service], SERVICES)
    with output.progress() as progress:
        progress.add_task(f"Rebuilding {name}", total=None)
        accounts, done = connecting.run(_rebuild(load_settings(), name, timeout))
    if as_json:
        output.print_json({"service": name, "accounts": accounts, "done": done})
    else:
        then = (
            "Any difference comes as late lines on the next invoices."
            if done
            else "It is finished when the service next runs."
        )
        output.result(f"Rebuilt {name}. Accounts: {accounts:,}. {then}")

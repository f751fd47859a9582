"""fleetbill up"""

import asyncio
import signal
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from fleetbill_cli import output
from fleetbill_cli.hosting import host
from fleetbill_cli.one_machine import open_portal, servers_in, write_env
from fleetbill_contracts.services import ALL_SERVICES
from fleetbill_runtime.config.environment import default_data_folder
from fleetbill_runtime.observability.logs import configure_logs
from fleetbill_runtime.replica import Replica


def command(
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where the servers keep their data.", show_default="~/.local/share/fleetbill"
        ),
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="For HTTP; 0 takes a free one.")] = 8080,
    address: Annotated[str, typer.Option("--host", help="The address that HTTP listens on.")] = "127.0.0.1",
    only_backends: Annotated[
        bool, typer.Option("--only-backends", help="Start Kafka and Postgres, and no service.")
    ] = False,
) -> None:
    """Run everything on this machine, with its own Kafka and Postgres unless others are configured."""
    folder = (data or default_data_folder()).expanduser().absolute()
    configure_logs()
    with servers_in(folder) as settings:
        ready = f"Ready. The settings are in {folder / 'env'}. Stop with Ctrl-C."

        async def announce(replicas: Sequence[Replica], stop: asyncio.Event) -> None:
            output.say(f"Sign in to the portal: {await open_portal(folder, settings, replicas)}")
            output.say(ready, style="green")

        if only_backends:
            write_env(folder, settings)
            output.say(ready, style="green")
            while True:
                signal.pause()
        host(ALL_SERVICES, settings, address=address, port=port, when_ready=announce)

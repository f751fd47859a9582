"""fleetbill run"""

from typing import Annotated

import typer

from fleetbill_cli.hosting import host
from fleetbill_cli.services import ALL_SERVICES, service_names
from fleetbill_runtime.logs import configure_logs
from fleetbill_runtime.settings import load_settings


def command(
    services: Annotated[
        list[str], typer.Argument(metavar="SERVICE...", help=f"Any of {', '.join(ALL_SERVICES)}.")
    ],
    port: Annotated[int, typer.Option(min=0, max=65535, help="For HTTP; 0 takes a free one.")] = 8080,
    address: Annotated[str, typer.Option("--host", help="The address to listen on.")] = "127.0.0.1",
) -> None:
    """Run services until SIGINT or SIGTERM, on the configured Kafka and Postgres."""
    names = service_names(services)
    configure_logs()
    host(names, load_settings(), address=address, port=port)

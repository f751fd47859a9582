"""fleetbill run"""

from typing import Annotated

import structlog
import typer

from fleetbill_cli.hosting import host
from fleetbill_cli.services import service_names
from fleetbill_contracts.services import ALL_SERVICES
from fleetbill_core.errors import RefusedError
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.kafka.clients import security
from fleetbill_runtime.observability.logs import configure_logs


def command(
    services: Annotated[
        list[str], typer.Argument(metavar="SERVICE...", help=f"Any of {', '.join(ALL_SERVICES)}.")
    ],
    port: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=65535,
            help="For HTTP; 0 takes a free one.",
            show_default="a free one; with the portal, 8080 if that is free",
        ),
    ] = None,
    address: Annotated[str, typer.Option("--host", help="The address to listen on.")] = "127.0.0.1",
) -> None:
    """Run services until SIGINT or SIGTERM, on the configured Kafka and Postgres."""
    names, settings = service_names(services), load_settings()
    settings.require_servers(names)
    security(
        settings
    )  # Reads the certificates, so that a mistake in them is reported before anything starts.
    configure_logs()
    if port is None and "portal" not in names:
        port = 0
    try:
        host(names, settings, address=address, port=port)
    except RefusedError as refusal:
        # From here on standard error is a log, and what reads it expects log lines only.
        structlog.get_logger("fleetbill").error("stopped", reason=str(refusal))
        raise typer.Exit(1) from None

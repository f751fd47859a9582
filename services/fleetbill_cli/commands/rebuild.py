"""fleetbill rebuild"""

from typing import Annotated, Final

import typer

from fleetbill_cli import connecting, output
from fleetbill_cli.closing import refuse_held
from fleetbill_cli.options import TimeoutOption
from fleetbill_cli.services import service_names
from fleetbill_contracts.services import BILLING_SERVICES, DOWNSTREAM_SERVICES
from fleetbill_operations.rebuilding import rebuild
from fleetbill_runtime.config.environment import load_settings

_SERVICES: Final = (*BILLING_SERVICES, *DOWNSTREAM_SERVICES)


def command(
    service: Annotated[str, typer.Argument(help=f"One of {', '.join(_SERVICES)}.")],
    from_kafka: Annotated[
        bool,
        typer.Option(
            "--from-kafka", help="First correct its stored events and notices from their records in Kafka."
        ),
    ] = False,
    timeout: TimeoutOption = 3600,
    as_json: output.JsonFlag = False,
) -> None:
    """Recompute all that a service derives from what it has stored. Differences become late lines."""
    [name] = service_names([service], _SERVICES)
    with output.progress() as progress:
        progress.add_task(f"Rebuilding {name}", total=None)
        rebuilt = connecting.run(rebuild(load_settings(), name, timeout, from_kafka=from_kafka))
    if from_kafka and not as_json:
        output.result(f"Events and notices corrected from Kafka: {rebuilt.restored:,}.")
    if as_json:
        output.print_json(rebuilt._asdict())
    elif rebuilt.done:
        then = " Any difference comes as late lines on the next invoices." if name in BILLING_SERVICES else ""
        output.result(f"Rebuilt {name}. Accounts: {rebuilt.accounts:,}.{then}")
    else:
        then = f"It continues by itself once these run: {', '.join(rebuilt.stopped)}."
        output.result(f"Began to rebuild {name}. Accounts: {rebuilt.accounts:,}. {then}")
    refuse_held(rebuilt.held)

"""fleetbill send"""

from typing import Annotated

import typer

from fleetbill_cli import connecting, output
from fleetbill_cli.options import TimeoutOption
from fleetbill_core.errors import RefusedError
from fleetbill_operations.deliveries import send_invoices
from fleetbill_runtime.config.environment import load_settings


def command(
    numbers: Annotated[list[str], typer.Argument(metavar="NUMBER...", help="Invoices or credit notes.")],
    timeout: TimeoutOption = 600,
    as_json: output.JsonFlag = False,
) -> None:
    """Mail invoices, or mail them again, and wait until the mail server has them."""
    results = connecting.run(send_invoices(load_settings(), numbers, timeout))
    if as_json:
        output.print_json([mailed._asdict() for mailed in results])
    for mailed in results:
        if mailed.sent and not as_json:
            output.result(f"Mailed {mailed.number} to {mailed.recipient}.")
        if mailed.sent and mailed.problem:
            output.say(f"{mailed.number}: {mailed.problem}", style="yellow")
    if unsent := [
        f"{mailed.number} was not mailed. {mailed.problem}" for mailed in results if not mailed.sent
    ]:
        raise RefusedError("\n".join(unsent))

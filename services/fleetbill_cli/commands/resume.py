"""fleetbill resume"""

from dataclasses import asdict
from typing import Annotated

import typer

from fleetbill_cli import connecting, output
from fleetbill_operations.resuming import Resumption, resume
from fleetbill_runtime.config.environment import load_settings


def _report(result: Resumption) -> None:
    if result.topics:
        output.result(f"The services will read these from their beginning: {', '.join(result.topics)}.")
        output.result(f"Events sent again from the stores: {result.events_resent:,}.")
    if result.rebuilt:
        output.result(f"These will publish all their results again: {', '.join(result.rebuilt)}.")
    if result.closes_abandoned:
        output.result(f"Unfinished closes were ended. Close again: {', '.join(result.closes_abandoned)}.")
    if result.invoices_resent:
        output.result(f"Invoices sent again: {result.invoices_resent:,}.")
    if result.topics:
        output.result(
            "Events that no service had read are lost: have upstream send its recent events again, which is safe. "
            "Then restart the services, run `fleetbill verify`, and take new backups."
        )


def command(
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only name the topics that were replaced.")
    ] = False,
    invoices: Annotated[
        bool, typer.Option("--resend-invoices", help="Also put every issued invoice on its topic again.")
    ] = False,
    as_json: output.JsonFlag = False,
) -> None:
    """Go on from a topic that was created again, or from an empty Kafka cluster. Nothing stored is lost."""
    result = connecting.run(resume(load_settings(), dry_run=dry_run, invoices=invoices))
    if as_json:
        output.print_json(asdict(result))
        return
    if not result.topics:
        output.result("No topic has been replaced.")
    elif dry_run:
        output.result(f"Replaced: {', '.join(result.topics)}. Nothing was changed.")
        return
    _report(result)

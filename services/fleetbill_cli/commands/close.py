"""fleetbill close"""

import time
from typing import Annotated

import typer

from fleetbill_cli import connecting, output
from fleetbill_cli.closing import refuse_held
from fleetbill_cli.options import TimeoutOption, month_value
from fleetbill_cli.warnings import print_warnings, warnings_json
from fleetbill_core.calendar import month_name, month_of
from fleetbill_core.errors import RefusedError
from fleetbill_invoicing.store.reading import late_total_text
from fleetbill_operations.closing import close
from fleetbill_operations.dry_run import DryRun, dry_run
from fleetbill_runtime.config.environment import load_settings


def _show_dry_run(period: str, result: DryRun, as_json: bool) -> None:
    invoices, held, warnings = result
    if as_json:
        drafts = [
            {**invoice.model_dump(mode="json"), "late_total": late_total_text(invoice)}
            for invoice in invoices
        ]
        output.print_json(
            {"period": period, "dry_run": True, "invoices": drafts, "held": held, **warnings_json(warnings)}
        )
        return
    rows = (
        (
            draft.account,
            draft.period,
            draft.currency,
            draft.subtotal,
            late_total_text(draft),
            draft.total,
            draft.amount_due,
        )
        for draft in invoices
    )
    columns = ["Account", "Month", "Currency", ">Subtotal", ">Of it late", ">Total", ">Due"]
    output.print_table(columns, rows, title=f"Dry run. Invoices that would be issued: {len(invoices):,}")


def command(
    period: Annotated[str, typer.Argument(metavar="MONTH", help="Such as 2026-04.")],
    timeout: TimeoutOption = 600,
    is_dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be issued, and issue nothing.")
    ] = False,
    as_json: output.JsonFlag = False,
) -> None:
    """Close all months through MONTH, counting everything published so far. Safe to repeat."""
    month, settings = month_value(period), load_settings()
    if is_dry_run and month > month_of(time.time_ns()):
        raise RefusedError(f"{month_name(month)} has not begun yet.")
    with output.progress() as progress:
        task = progress.add_task("Closing", total=None)

        def report(waiting: str) -> None:
            progress.update(task, description=f"Waiting for {waiting}")

        def advise(advice: str) -> None:
            output.say(f"{advice} Waiting up to {timeout:g} s for it.", style="yellow")

        closed = connecting.run(
            close(settings, month, issue=not is_dry_run, timeout_s=timeout, report=report, advise=advise)
        )
    held = closed.held
    if is_dry_run:
        result = connecting.run(dry_run(settings, month, closed.held))
        held = result.held
        _show_dry_run(period, result, as_json)
        print_warnings(result.warnings)
    elif as_json:
        output.print_json({"period": period, "issued": closed.issued, "held": held})
    else:
        output.result(f"Closed through {month_name(month)}. Invoices issued: {closed.issued:,}.")
    refuse_held(held)

"""fleetbill close"""

import time
from typing import Annotated

import typer

from fleetbill_cli import connecting, output
from fleetbill_cli.closing import close, refuse_held
from fleetbill_cli.options import TimeoutOption, month_value
from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import Month, month_name, month_of
from fleetbill_core.errors import RefusedError
from fleetbill_invoicing.store.reading import late_total_text, rehearse
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.postgres.store import Store


async def _rehearse(settings: Settings, month: Month) -> tuple[list[Invoice], dict[str, str]]:
    invoices, held = [], {}
    async with Store(settings, "invoicing") as store:
        async for account, drafts in rehearse(store, month):
            invoices += drafts.invoices
            if drafts.hold:
                held[account] = drafts.hold.reason
    return invoices, held


def _show_rehearsal(period: str, invoices: list[Invoice], held: dict[str, str], as_json: bool) -> None:
    if as_json:
        drafts = [
            {**invoice.model_dump(mode="json"), "late_total": late_total_text(invoice)}
            for invoice in invoices
        ]
        output.print_json({"period": period, "dry_run": True, "invoices": drafts, "held": held})
        return
    rows = (
        (one.account, one.period, one.currency, one.subtotal, late_total_text(one), one.total, one.amount_due)
        for one in invoices
    )
    columns = ["Account", "Month", "Currency", ">Subtotal", ">Of it late", ">Total", ">Due"]
    output.print_table(columns, rows, title=f"Dry run. Invoices that would be issued: {len(invoices):,}")


def command(
    period: Annotated[str, typer.Argument(metavar="MONTH", help="Such as 2026-04.")],
    timeout: TimeoutOption = 600,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be issued, and issue nothing.")
    ] = False,
    as_json: output.JsonFlag = False,
) -> None:
    """Close all months through MONTH, counting everything published so far. Safe to repeat."""
    month, settings = month_value(period), load_settings()
    if dry_run and month > month_of(time.time_ns()):
        raise RefusedError(f"{month_name(month)} has not begun yet.")
    with output.progress() as progress:
        task = progress.add_task("Closing", total=None)

        def report(waiting: str) -> None:
            progress.update(task, description=f"Waiting for {waiting}")

        closed = connecting.run(close(settings, month, issue=not dry_run, timeout_s=timeout, report=report))
    held = closed.held
    if dry_run:
        invoices, would_hold = connecting.run(_rehearse(settings, month))
        held = would_hold | closed.held
        _show_rehearsal(period, [one for one in invoices if one.account not in closed.held], held, as_json)
    elif as_json:
        output.print_json({"period": period, "issued": closed.issued, "held": held})
    else:
        output.result(f"Closed through {month_name(month)}. Invoices issued: {closed.issued:,}.")
    refuse_held(held)

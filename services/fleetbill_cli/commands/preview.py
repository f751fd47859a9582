"""fleetbill preview"""

import time
from typing import Annotated

import typer

from fleetbill_cli import connecting, output, tables
from fleetbill_cli.options import month_value
from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import Month, month_name, month_of
from fleetbill_core.errors import RefusedError
from fleetbill_invoicing.store.reading import preview
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.postgres.store import Store


async def _preview(account: str, month: Month) -> Invoice:
    async with Store(load_settings(), "invoicing") as store:
        return await preview(store, account, month)


def command(
    account: str,
    period: Annotated[str | None, typer.Option(metavar="MONTH", show_default="the running month")] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Show a month's invoice as it would be if no further event came. Nothing is issued."""
    running = month_of(time.time_ns())
    month = running if period is None else month_value(period, "--period")
    if month > running:
        raise RefusedError(f"{month_name(month)} has not begun yet. `fleetbill simulate` can look ahead.")
    invoice = connecting.run(_preview(account, month))
    if as_json:
        output.print_json(invoice.model_dump(mode="json"))
    else:
        tables.print_invoice(invoice)

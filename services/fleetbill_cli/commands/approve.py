"""fleetbill approve"""

import time
import uuid
from typing import Annotated, Any

import typer

from fleetbill_cli import connecting, output
from fleetbill_cli.closing import close
from fleetbill_cli.options import TimeoutOption, month_value
from fleetbill_cli.sending import send
from fleetbill_contracts.events import Event
from fleetbill_core.calendar import BEGINNING, Month, month_name
from fleetbill_core.errors import RefusedError
from fleetbill_invoicing.store.reading import late_total_text, preview
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.kafka.sending import message_of
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.replica import source_of


async def _approve(settings: Settings, account: str, month: Month, timeout_s: float) -> dict[str, Any]:
    async with Store(settings, "invoicing") as store:
        invoice = await preview(store, account, month)
        before = invoice.number is not None
        if not before:
            data = {"period": invoice.period, "late_total": late_total_text(invoice)}
            event = Event(
                account,
                "",
                "invoice.approved",
                time.time_ns(),
                "",
                source_of(settings, "command"),
                uuid.uuid4().hex,
                data,
            )
            await send(settings, [message_of(event)])
            closed = await store.value(closes.SQL.closed_through) or BEGINNING
            if month <= closed:
                # Through the last closed month, since the account's later invoices have waited for this one.
                held = (await close(settings, closed, timeout_s=timeout_s)).held
                if account in held:
                    raise RefusedError(f"Approved, but {account!r} is still held: {held[account]}")
                invoice = await preview(store, account, month)
    return {
        "account": account,
        "period": invoice.period,
        "late_total": late_total_text(invoice),
        "currency": invoice.currency,
        "number": invoice.number,
        "issued_before": before,
    }


def command(
    account: str,
    period: Annotated[str, typer.Option(metavar="MONTH", help="The month of the invoice that is held.")],
    timeout: TimeoutOption = 600,
    as_json: output.JsonFlag = False,
) -> None:
    """Approve an invoice's late lines as they stand, and issue it if its month is closed."""
    month = month_value(period, "--period")
    approved = connecting.run(_approve(load_settings(), account, month, timeout))
    if as_json:
        output.print_json(approved)
        return
    if approved["issued_before"]:
        output.result(f"Nothing to approve: that is invoice {approved['number']}, which is issued.")
        return
    then = (
        f"It is invoice {approved['number']}."
        if approved["number"]
        else f"It is issued when {month_name(month)} closes."
    )
    output.result(
        f"Approved late lines of {approved['late_total']} {approved['currency']} for {account!r}. {then}"
    )

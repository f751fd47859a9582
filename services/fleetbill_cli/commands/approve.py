"""fleetbill approve"""

from typing import Annotated

import typer

from fleetbill_cli import connecting, output
from fleetbill_cli.options import TimeoutOption, month_value
from fleetbill_core.calendar import month_name
from fleetbill_operations.approving import approve
from fleetbill_runtime.config.environment import load_settings


def command(
    account: str,
    period: Annotated[str, typer.Option(metavar="MONTH", help="The month of the invoice that is held.")],
    timeout: TimeoutOption = 600,
    as_json: output.JsonFlag = False,
) -> None:
    """Approve an invoice's late lines as they stand, and issue it if its month is closed."""
    month = month_value(period, "--period")
    approved = connecting.run(approve(load_settings(), account, month, timeout))
    if as_json:
        output.print_json(approved._asdict())
        return
    if approved.issued_before:
        output.result(f"Nothing to approve: that is invoice {approved.number}, which is issued.")
        return
    then = (
        f"It is invoice {approved.number}."
        if approved.number
        else f"It is issued when {month_name(month)} closes."
    )
    output.result(f"Approved late lines of {approved.late_total} {approved.currency} for {account!r}. {then}")

"""fleetbill invoices"""

import sys
from typing import Annotated

import typer

from fleetbill_cli import output, tables
from fleetbill_cli.options import month_value
from fleetbill_cli.reading import issued_invoices


def command(
    account: Annotated[str | None, typer.Option(metavar="A", help="Only this account's.")] = None,
    period: Annotated[str | None, typer.Option(metavar="MONTH", help="Only this month's.")] = None,
    lines: Annotated[bool, typer.Option("--lines", help="Show each invoice in full.")] = False,
    as_json: output.JsonFlag = False,
) -> None:
    """List issued invoices."""
    if period is not None:
        month_value(period, "--period")
    invoices = issued_invoices(account, period)
    if as_json:
        before = "["
        for invoice in invoices:
            sys.stdout.write(before + invoice.model_dump_json(ensure_ascii=True))
            before = ",\n"
        sys.stdout.write("[]\n" if before == "[" else "]\n")
    elif lines:
        for invoice in invoices:
            tables.print_invoice(invoice)
    else:
        tables.print_invoice_list(list(invoices))

"""`fleetbill simulate`: the invoices that files of events would give, with no server."""

import gc
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated, Final

import typer

from fleetbill_cli import output
from fleetbill_cli.options import EncodingOption, month_value
from fleetbill_cli.tables import print_invoice, print_invoice_list
from fleetbill_cli.warnings import print_warnings
from fleetbill_contracts.fields import suggestion
from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import start_of
from fleetbill_core.errors import RefusedError
from fleetbill_files.events import read_events
from fleetbill_files.located import Located
from fleetbill_simulation.explanations import ignored_events, payers_of_lines, why_unbilled
from fleetbill_simulation.pipeline import Simulation
from fleetbill_simulation.warnings import warnings_of

SHOWN: Final = 20
MAX_IN_FULL: Final = 24


def command(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...",
            help="Events as JSON Lines or JSON, TOML catalogs and accounts, or - for a pipe.",
        ),
    ],
    through: Annotated[
        int,
        typer.Option(parser=month_value, metavar="MONTH", help="The last month to bill, such as 2026-04."),
    ],
    account: Annotated[str | None, typer.Option(help="Show only this account.")] = None,
    encoding: EncodingOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Show the invoices that these files would give, with no Kafka or Postgres."""
    simulation = Simulation()
    repeats: list[Located] = []
    events = read_events(files, published=max(time.time_ns(), start_of(through + 1)), encoding=encoding)
    with _no_collection(), output.progress() as bars:
        task = bars.add_task("Reading events", total=None)
        for number, located in enumerate(events):
            if not simulation.events.add(located.event):
                repeats.append(located)
            if not number % 10_000:
                bars.update(task, description=f"Reading events: {number:,}")
        bars.update(task, description=f"Billing {len(simulation.events):,} events")
        invoices = [invoice for invoice in simulation.close(through) if account in (None, invoice.account)]

    known = {name for name, _ in simulation.metered}
    if account is not None and account not in known:
        raise RefusedError(f"No event is of the account {account!r}{suggestion(account, known) or '.'}")
    accounts = known if account is None else {account}
    if as_json:
        output.print_json([invoice.model_dump(mode="json") for invoice in invoices])
    else:
        _print(invoices, in_full=account is not None or len(invoices) <= MAX_IN_FULL)

    unbilled = accounts - {invoice.account for invoice in invoices} - simulation.held.keys()
    _note(
        f"{place}: {event.source!r} sent the id {event.id!r} before, with other content; the first wins."
        for event, place, _ in repeats
        if not event.account or event.account in accounts
    )
    _note(warning for name in sorted(accounts) for warning in ignored_events(simulation, name, through))
    _note(why_unbilled(simulation, unbilled, through))
    print_warnings(
        [
            warning
            for warning in warnings_of(simulation, through)
            if account is None or warning.account in (None, account)
        ]
    )
    if account is not None and not invoices:
        _note(payers_of_lines(simulation, account))
    held = sorted(accounts & simulation.held.keys())
    for name in held:
        output.say(f"{name} is held: {simulation.held[name]}.", style="red")
    if held:
        raise typer.Exit(1)


@contextmanager
def _no_collection() -> Iterator[None]:
    """Events have no reference cycles, so the garbage collector need not scan millions of them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _print(invoices: list[Invoice], *, in_full: bool) -> None:
    for invoice in invoices if in_full else ():
        print_invoice(invoice)
    if len(invoices) != 1:
        print_invoice_list(invoices)
    if not in_full:
        output.say("Add --account to see an account's lines.")


def _note(warnings: Iterable[str]) -> None:
    count = 0
    for count, warning in enumerate(warnings, 1):
        if count <= SHOWN:
            output.say(warning, style="yellow")
    if count > SHOWN:
        output.say(f"... and {count - SHOWN:,} more of this kind.", style="yellow")

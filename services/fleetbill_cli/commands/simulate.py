"""`fleetbill simulate`: the invoices that files of events would give, with no server."""

import gc
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Final

import typer

from fleetbill_cli import output
from fleetbill_cli.options import EncodingOption, month_value
from fleetbill_cli.simulation import METERS, Simulation
from fleetbill_cli.tables import print_invoice, print_invoice_list
from fleetbill_contracts.fields import suggestion
from fleetbill_core.calendar import NEVER, Month, instant_text, month_name, month_of, month_text, start_of
from fleetbill_core.errors import RefusedError
from fleetbill_files.events import read_events
from fleetbill_metering.event_set import terms_of_all
from fleetbill_metering.meter import Ignored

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
    simulation, repeats = Simulation(), []
    published = max(time.time_ns(), start_of(through + 1))
    with _no_collection(), output.progress() as bars:
        task = bars.add_task("Reading events", total=None)
        for number, (event, place, _) in enumerate(
            read_events(files, published=published, encoding=encoding)
        ):
            if not simulation.events.add(event) and account in (None, event.account or account):
                repeats.append(
                    f"{place}: {event.source!r} sent the id {event.id!r} before, with other content"
                )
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
        in_full = account is not None or len(invoices) <= MAX_IN_FULL
        for invoice in invoices if in_full else ():
            print_invoice(invoice)
        if len(invoices) != 1:
            print_invoice_list(invoices)
        if not in_full:
            output.say("Add --account to see an account's lines.")

    unbilled = accounts - {invoice.account for invoice in invoices} - simulation.held.keys()
    _warn([f"{repeat}; the first stands." for repeat in repeats])
    _warn(list(_ignored(simulation, accounts, through)))
    _warn(list(_why_unbilled(simulation, unbilled, through)))
    held = sorted(accounts & simulation.held.keys())
    for name in held:
        output.say(f"{name} is held: {simulation.held[name]}.", style="red")
    if held:
        raise typer.Exit(1)


@contextmanager
def _no_collection() -> Iterator[None]:
    """Events hold no cycles, and searching a million of them for some takes a third of the run."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _warn(warnings: list[str]) -> None:
    for warning in warnings[:SHOWN]:
        output.say(warning, style="yellow")
    if len(warnings) > SHOWN:
        output.say(f"... and {len(warnings) - SHOWN:,} more of this kind.", style="yellow")


def _ignored(simulation: Simulation, accounts: set[str], through: Month) -> Iterator[str]:
    counts: Counter[tuple[str, str, str]] = Counter()
    firsts: dict[tuple[str, str, str], Ignored] = {}
    for account in sorted(accounts):
        # Two meters read a device's events, and may both find that one does not fit.
        own = {
            (one.time, one.type, one.source, one.id): one
            for meter in METERS
            for one in simulation.metered[account, meter.name].ignored
            if month_of(one.time) <= through
        }
        for one in map(own.__getitem__, sorted(own)):
            counts[key := (account, one.type, one.reason)] += 1
            firsts.setdefault(key, one)
    for key, count in counts.most_common():
        first = firsts[key]
        yield (
            f"{key[0]}: {count:,} {first.type} ignored: {first.reason} "
            f"({'first: ' if count > 1 else ''}{first.subject} at {instant_text(first.time)}, id {first.id})."
        )


def _why_unbilled(simulation: Simulation, accounts: set[str], through: Month) -> Iterator[str]:
    if not simulation.metered:
        yield "The files hold no account's events."
    everyone = terms_of_all(simulation.events.standing()) if accounts else {}
    for account in sorted(accounts):
        terms = everyone[account]
        if terms.first == NEVER:
            yield f"{account} has no invoice: it has no account.configured."
        elif terms.first > through:
            yield (
                f"{account} has no invoice: its billing starts in {month_name(terms.first)}, with its first "
                f"settings. An account file without a time takes effect now; to bill earlier months, "
                f'add one, such as from = "{month_text(through)}".'
            )
        elif payer := terms.settings(through).environment_of:
            yield f"{account} has no invoice of its own: its users are billed in {payer}."
        else:
            yield f"{account} has no invoice: nothing that it used through {month_name(through)} has a price."

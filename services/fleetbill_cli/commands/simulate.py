"""`fleetbill simulate`: the invoices that files of events would give, with no server."""

import gc
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated, Final

import typer

from fleetbill_cli import output
from fleetbill_cli.options import EncodingOption, month_value
from fleetbill_cli.simulation import METERS, Simulation
from fleetbill_cli.tables import print_invoice, print_invoice_list
from fleetbill_contracts.fields import suggestion
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.topics import TRAFFIC
from fleetbill_core.calendar import NEVER, Month, instant_text, month_name, month_of, month_text, start_of
from fleetbill_core.errors import RefusedError
from fleetbill_core.tally import Key
from fleetbill_files.events import Located, read_events
from fleetbill_metering.event_set import terms_of_all
from fleetbill_metering.meter import Ignored
from fleetbill_sims.meter import METER as SIMS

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
        for number, found in enumerate(events):
            if not simulation.events.add(found.event):
                repeats.append(found)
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
    _warn(
        f"{place}: {event.source!r} sent the id {event.id!r} before, with other content; the first stands."
        for event, place, _ in repeats
        if not event.account or event.account in accounts
    )
    _warn(warning for name in sorted(accounts) for warning in _ignored(simulation, name, through))
    _warn(_why_unbilled(simulation, unbilled, through))
    held = sorted(accounts & simulation.held.keys())
    for name in held:
        output.say(f"{name} is held: {simulation.held[name]}.", style="red")
    if held:
        raise typer.Exit(1)


@contextmanager
def _no_collection() -> Iterator[None]:
    """Events hold no cycles, so the collector would walk millions of them for nothing."""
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


def _warn(warnings: Iterable[str]) -> None:
    count = 0
    for count, warning in enumerate(warnings, 1):
        if count <= SHOWN:
            output.say(warning, style="yellow")
    if count > SHOWN:
        output.say(f"... and {count - SHOWN:,} more of this kind.", style="yellow")


def _ignored(simulation: Simulation, account: str, through: Month) -> Iterator[str]:
    alike: defaultdict[tuple[str, str], list[Ignored]] = defaultdict(list)
    for meter in METERS:
        for one in simulation.metered[account, meter.name].ignored:
            if month_of(one.time) <= through:
                alike[one.type, one.reason].append(one)
    for (kind, reason), events in sorted(alike.items()):
        first = min(events, key=lambda one: one.time)
        example = f"{first.subject} at {instant_text(first.time)}, id {first.id}"
        yield f"{account}: {len(events):,} {kind} ignored: {reason} (first: {example})."

    # Traffic is too plentiful to be listed, so the SIMs meter only counts what did not fit.
    strays: Counter[Key] = Counter()
    for (month, _, key), number in simulation.metered[account, SIMS.name].tally.items():
        if key[0] in ("unbilled_records", "unbilled_bytes") and month <= through:
            strays[key] += number
    for state in sorted({state for _, state in strays}):
        records, size = strays["unbilled_records", state], strays["unbilled_bytes", state]
        yield f"{account}: {records:,} {TRAFFIC} ignored: the SIM is {state} ({size:,} bytes not billed)."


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

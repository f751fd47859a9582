"""What a simulation left unbilled, and why."""

from collections import defaultdict
from collections.abc import Iterator

from fleetbill_core.calendar import NEVER, Month, instant_text, month_name, month_of, month_text
from fleetbill_metering.event_set import configs_of_all
from fleetbill_metering.meter import Ignored
from fleetbill_simulation.pipeline import METERS, Metered, Simulation


def ignored_events(simulation: Simulation, account: str, through: Month) -> Iterator[str]:
    alike: defaultdict[tuple[str, str], list[Ignored]] = defaultdict(list)
    for meter in METERS:
        for event in simulation.metered[account, meter.name].ignored:
            if month_of(event.time) <= through:
                alike[event.type, event.reason].append(event)
    for (kind, reason), events in sorted(alike.items()):
        first = min(events, key=lambda event: event.time)
        example = f"{first.subject} at {instant_text(first.time)}, id {first.id}"
        yield f"{account}: {len(events):,} {kind} ignored: {reason} (first: {example})."

    for meter in METERS:
        metered = simulation.metered[account, meter.name]
        if meter.spec.summed and not _warns_of_unbilled(metered):
            for reason, records, size in meter.unbilled(metered.tally, through):
                yield f"{account}: {records:,} {meter.spec.summed.type} ignored: {reason} ({size} not billed)."


def _warns_of_unbilled(metered: Metered) -> bool:
    """A meter warns only in billed months. If it has, its records need not be reported twice."""
    warnings = (warning for statement in metered.statements for warning in statement.usage.warnings)
    return any(warning.code == "unbilled_traffic" for warning in warnings)


def why_unbilled(simulation: Simulation, accounts: set[str], through: Month) -> Iterator[str]:
    if not simulation.metered:
        yield "The files hold no account's events."
    everyone = configs_of_all(simulation.events.standing()) if accounts else {}
    for account in sorted(accounts):
        config = everyone[account]
        if config.first == NEVER:
            yield f"{account} has no invoice: it has no account.configured."
        elif config.first > through:
            yield (
                f"{account} has no invoice: its billing starts in {month_name(config.first)}, with its first "
                f"settings. An account file without a time takes effect now; to bill earlier months, "
                f'add event, such as from = "{month_text(through)}".'
            )
        elif config.billed_to(min(through, config.last)):
            continue  # Its payer's invoice names it.
        elif payer := config.settings(through).environment_of:
            yield f"{account} has no invoice of its own: its users are billed in {payer}."
        else:
            yield f"{account} has no invoice: nothing that it used through {month_name(through)} has a price."


def payers_of_lines(simulation: Simulation, account: str) -> Iterator[str]:
    payers = {
        invoice.account
        for invoice in simulation.invoices
        for line in invoice.lines
        if line.for_account == account
    }
    for payer in sorted(payers):
        yield f"{account} has no invoice of its own: its lines are on the invoices of {payer}."

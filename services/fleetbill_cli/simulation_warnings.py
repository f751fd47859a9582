"""What a simulation left unbilled, and why."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from fleetbill_cli.simulation import METERS, Simulation
from fleetbill_contracts.topics import TRAFFIC
from fleetbill_core.calendar import NEVER, Month, instant_text, month_name, month_of, month_text
from fleetbill_core.tally import Key
from fleetbill_metering.event_set import terms_of_all
from fleetbill_metering.meter import Ignored
from fleetbill_sims.meter import METER as SIMS


def ignored_events(simulation: Simulation, account: str, through: Month) -> Iterator[str]:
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


def why_unbilled(simulation: Simulation, accounts: set[str], through: Month) -> Iterator[str]:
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

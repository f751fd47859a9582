"""The warnings of a simulation."""

from fleetbill_core.calendar import Month
from fleetbill_simulation.pipeline import METERS, Simulation, events_on, measure
from fleetbill_warnings.checks import all_warnings
from fleetbill_warnings.codes import BillingWarning
from fleetbill_warnings.drops import affected, find_drops, use_by_the_rules
from fleetbill_warnings.facts import Balance, Drop, Facts


def warnings_of(simulation: Simulation, through: Month) -> list[BillingWarning]:
    """Call it after closing through that month."""
    facts = Facts.from_events(simulation.events, through)
    for (account, _), metered in simulation.metered.items():
        known = facts.of(account)
        for statement in metered.statements:
            known.from_meters += [(statement.month, warning) for warning in statement.usage.warnings]
            known.add_terms(statement.usage.counts)
    for invoice in simulation.invoices:
        facts.of(invoice.account).balances.append(Balance.after(invoice))
    for drop in find_drops(facts):
        facts.uses[drop] = _uses(simulation, facts, drop)
    return all_warnings(facts)


def _uses(simulation: Simulation, facts: Facts, drop: Drop) -> dict[str, str]:
    """Bills on to the version's first month, if that is after the simulated ones."""
    meter = next(meter for meter in METERS if meter.name == drop.meter)
    events = events_on(simulation.events.standing(), meter.topics) if drop.start > facts.now else None
    uses = {}
    for account, config in affected(facts, drop).items():
        metered = simulation.metered[account, meter.name]
        if events is not None:
            metered = measure(meter, events, config, drop.start)
        if name := use_by_the_rules(drop, metered.statements):
            uses[account] = name
    return uses

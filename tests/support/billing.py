"""Billing in memory, for tests of the rules."""

from collections import defaultdict
from fractions import Fraction

from fleetbill_contracts.events import parse_event
from fleetbill_core.calendar import parse_month
from fleetbill_simulation.pipeline import Simulation


class Books(Simulation):
    """Takes CloudEvents as dicts and months as text. See `invoices`, `held` and `metered`."""

    def publish(self, events):
        for event in events:
            self.events.add(parse_event(event))

    def close(self, month):
        return super().close(parse_month(month))


def simulate(events, through):
    books = Books()
    books.publish(events)
    return books.close(through)


def line_sums(invoices):
    """What was billed for each line, over all invoices. Lateness must not change this."""
    sums = defaultdict(Fraction)
    for invoice in invoices:
        for line in invoice.lines:
            rare = line.tax_exemption, line.variant, line.for_account
            key = invoice.account, line.item, line.sku, line.group, line.period, line.tax_rate
            key += rare if any(rare) else ()
            sums[key] += Fraction(line.amount)
    return {key: amount for key, amount in sums.items() if amount}

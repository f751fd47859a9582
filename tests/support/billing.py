"""Billing in memory, for tests of the rules."""

from collections import defaultdict
from fractions import Fraction

from fleetbill_contracts.events import parse_event
from fleetbill_core.calendar import month_of, parse_instant, parse_month
from fleetbill_invoicing.domain.reissues import reissue
from fleetbill_simulation.pipeline import Simulation
from tests.support.events import event, instant


class Books(Simulation):
    """Takes CloudEvents as dicts and months as text. See `invoices`, `held` and `metered`."""

    def publish(self, events):
        for sent in events:
            self.events.add(parse_event(sent))

    def close(self, month):
        return super().close(parse_month(month))

    def reissue(self, invoice, day="2026-03-15"):
        """Returns the credit note and any replacement, drafted and numbered as invoicing does it."""
        at = parse_instant(instant(day))
        request = event(
            "invoice.reissue_requested", day, account=invoice.account, invoice=invoice.number, reason="Why"
        )
        documents = reissue(self.open_books(month_of(at))[invoice.account], invoice, parse_event(request), at)
        for document in documents:
            self.numbering.give(document, at)
        self.invoices += documents
        return documents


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

"""Closes a few events in memory and reads the result in forms short enough to write out in a test."""

from fleetbill_contracts.services import METER_NAMES
from fleetbill_core.calendar import instant_text
from tests.support.billing import Books

MARCH, APRIL, MAY, JUNE, JULY = (f"2026-{number:02}" for number in range(3, 8))


def closed(events, through=APRIL):
    books = Books()
    books.publish(events)
    books.close(through)
    return books


def issued(books, month, account="acme"):
    found = [one for one in books.invoices if (one.account, one.period) == (account, month)]
    assert len(found) <= 1
    return found[0] if found else None


def invoice(events, month=APRIL, account="acme"):
    books = closed(events, month)
    assert books.held == {}
    return issued(books, month, account)


def label(line, month):
    """As in "late sim_access iot/north for 2026-05". The default group and the invoice's month go unsaid."""
    group = "" if line.group in (None, "default") else f"/{line.group}"
    period = "" if line.period == month else f" for {line.period}"
    return f"{'late ' * line.late}{line.item} {line.sku}{group}{period}"


def shown(one, field="amount", only=""):
    lines = [line for line in (one.lines if one else ()) if line.item.startswith(only)]
    found = {label(line, one.period): getattr(line, field) for line in lines}
    assert len(found) == len(lines)
    return found


def amounts(events, month=APRIL, *, account="acme", only=""):
    """The lines of that month's invoice whose item starts with `only`."""
    return shown(invoice(events, month, account), "amount", only)


def quantities(events, month=APRIL, *, account="acme", only=""):
    return shown(invoice(events, month, account), "quantity", only)


def notices(events, through=APRIL):
    books = closed(events, through)
    causes = sorted(cause for meter in METER_NAMES for cause in books.metered["acme", meter].causes)
    return [(cause.subject, instant_text(cause.at), cause.kind) for cause in causes]


def ignored(events, meter, through=APRIL):
    return [(one.type, one.reason) for one in closed(events, through).metered["acme", meter].ignored]

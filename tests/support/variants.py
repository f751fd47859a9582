"""Reads invoices whose lines have variants, and what the meters warn of."""

import pytest

from fleetbill_contracts.events import InvalidEventError, parse_event
from fleetbill_core.calendar import month_text
from tests.support.reading import APRIL, closed, invoice


def package(size, each, free="0"):
    return {"mode": "package", "size": size, "each": each, "free": free}


def priced(lines):
    """As in {"late sim_roaming iot world": ("4", "3.60")}. The default report group goes unsaid."""
    shown = {}
    for line in lines:
        words = "late" if line.late else None, line.item, line.sku, line.variant, line.group
        shown[" ".join(word for word in words if word not in (None, "default"))] = line.quantity, line.amount
    assert len(shown) == len(lines)
    return shown


def billed(events, month=APRIL):
    issued = invoice(events, month)
    return priced([line for line in issued.lines if line.amount != "0.00"] if issued else [])


def refusal(event):
    with pytest.raises(InvalidEventError) as refused:
        parse_event(event)
    return str(refused.value)


def meter_warnings(events, meter, through=APRIL):
    return [
        (month_text(statement.month), warning.code, warning.message)
        for statement in closed(events, through).metered["acme", meter].statements
        for warning in statement.usage.warnings
    ]

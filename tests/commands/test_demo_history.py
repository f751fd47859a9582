"""The customers that fill the demo's home page."""

from datetime import date

import pytest

from fleetbill_cli.demo_fleet import demo_events
from fleetbill_cli.demo_history import MONTHS, history_events, problems
from fleetbill_core.calendar import month_text, parse_month
from fleetbill_documents.ubl.obstacles import obstacles
from fleetbill_simulation.warnings import warnings_of
from tests.support.billing import Books


@pytest.mark.parametrize("today", [date(2027, 3, 1), date(2028, 1, 31)])
def test_the_demo_has_a_year_in_two_currencies_and_then_one_hold_and_one_review(today):
    running = parse_month(f"{today:%Y-%m}")
    events, books = [*demo_events(today)[0], *history_events(today)], Books()
    assert len({event["id"] for event in events}) == len(events)
    books.publish(events)
    invoices = books.close(month_text(running - 1))
    assert len({invoice.period for invoice in invoices}) == MONTHS
    assert {invoice.currency for invoice in invoices} == {"EUR", "USD"}
    assert (books.held, warnings_of(books, running)) == ({}, [])
    assert [reason for invoice in invoices for reason in obstacles(invoice)] == []
    books.publish(problems(today))
    books.close(month_text(running))
    assert sorted(books.held) == ["maple", "oakwood"]

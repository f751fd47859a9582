"""Licence orders for people to read, and whether one more event would fit an order."""

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.users import LicenceOrder
from fleetbill_core.calendar import END_OF_TIME, Month, day_text, instant_text, last_day
from fleetbill_metering.terms import Terms
from fleetbill_runtime.views.event_lists import reason_for
from fleetbill_users.licences import Order, orders_of


def order_row(order: Order, month: Month) -> LicenceOrder:
    term = order.term_in(month)
    following = term and order.term_in(term.start + order.months)
    unpaid = order.ended == END_OF_TIME and term is None
    return LicenceOrder(
        order=order.id,
        type=order.type,
        term=order.term,
        status="running" if following else "ending" if term else "awaiting payment" if unpaid else "ended",
        count=term.licences if term else order.count,
        next_count=following.licences if following else None,
        paid_at=None if order.paid is None else instant_text(order.paid),
        last_day=day_text(last_day(term.start + order.months - 1)) if term else None,
    )


def order_misfit(terms: Terms, event: Event) -> str | None:
    orders, ignored = orders_of(Terms(terms.account, [*terms.events, event], terms.catalogs))
    ended = any(order.id == event.subject and order.ended < END_OF_TIME for order in orders)
    return reason_for(event, ignored) or (
        "the order has ended" if ended and event.type == "licences.changed" else None
    )

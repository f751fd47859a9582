"""An account's people against its licences, and its licence orders."""

from fleetbill_contracts.views.asking import MonthPaging, Page, Paging
from fleetbill_contracts.views.users import LicenceOrder, OrderStatus, SeatCount
from fleetbill_core.calendar import END_OF_TIME, Month, day_text, instant_text, last_day, month_text
from fleetbill_runtime.meters.months import month_tally
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import listed
from fleetbill_users.domain.licences import Order, orders_of
from fleetbill_users.domain.seats import Seats, seats_of


def _status(order: Order, month: Month) -> OrderStatus:
    term = order.term_in(month)
    if term is None:
        return "awaiting payment" if order.ended == END_OF_TIME else "ended"
    return "running" if order.term_in(term.start + order.months) else "ending"


def _order_row(order: Order, month: Month) -> LicenceOrder:
    term = order.term_in(month)
    following = term and order.term_in(term.start + order.months)
    return LicenceOrder(
        order=order.id,
        type=order.type,
        term=order.term,
        status=_status(order, month),
        count=term.licences if term else order.count,
        next_count=following.licences if following else None,
        paid_at=None if order.paid is None else instant_text(order.paid),
        last_day=day_text(last_day(term.start + order.months - 1)) if term else None,
    )


async def seat_list(at: Reading, question: MonthPaging) -> Page[SeatCount]:
    month, config = at.month(question), await at.config()
    version = config.find_catalog_version(month)
    if version is None or not version.user_types or config.payer(month) != at.account:
        return Page(items=[])
    tally, _ = month_tally(await at.months(), month)
    seats = {name: Seats() for name in version.user_types} | seats_of(tally, config)
    rows = (
        SeatCount(
            period=month_text(month),
            type=name,
            people=of_type.people.total(),
            licences=of_type.licences.total(),
            with_licence=of_type.covered,
            without_licence=of_type.uncovered,
            spare=of_type.licences.total() - of_type.covered,
        )
        for name, of_type in seats.items()
    )
    return await listed(question, rows, "type")


async def order_list(at: Reading, paging: Paging) -> Page[LicenceOrder]:
    orders = reversed(orders_of(await at.config()).orders)
    return await listed(paging, (_order_row(order, at.month()) for order in orders), "order", "type")

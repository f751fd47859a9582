"""An account's people against its licences, and its licence orders."""

from fleetbill_contracts.views.asking import MonthPaging, Page, Paging
from fleetbill_contracts.views.users import LicenceOrder, SeatCount
from fleetbill_core.calendar import END_OF_TIME, Month, day_text, instant_text, last_day, month_text
from fleetbill_runtime.meters.months import month_tally
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import listed
from fleetbill_users.domain.licences import Order, orders_of
from fleetbill_users.domain.usage import Seats, seats_of


def _order_row(order: Order, month: Month) -> LicenceOrder:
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


async def seat_list(at: Reading, question: MonthPaging) -> Page[SeatCount]:
    month, config = at.month(question), await at.config()
    version = config.find_catalog_version(month)
    if version is None or not version.user_types or config.payer(month) != at.account:
        return Page(items=[])
    seats = {name: Seats() for name in version.user_types} | seats_of(
        month_tally(await at.months(), month)[0], config
    )
    rows = (
        SeatCount(
            period=month_text(month),
            type=name,
            people=one.people.total(),
            licences=one.licences.total(),
            with_licence=one.covered,
            without_licence=one.uncovered,
            spare=one.licences.total() - one.covered,
        )
        for name, one in seats.items()
    )
    return await listed(question, rows, "type")


async def order_list(at: Reading, paging: Paging) -> Page[LicenceOrder]:
    orders = reversed(orders_of(await at.config())[0])
    return await listed(paging, (_order_row(order, at.month()) for order in orders), "order", "type")

"""Lays out stacked bars. Widths are percentages, so a chart fits any screen and its text keeps its size."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import count
from math import ceil, floor
from typing import Final, NamedTuple

from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.views.accounts import Spend
from fleetbill_contracts.views.devices import DeviceDay
from fleetbill_contracts.views.month_end import RevenueRow
from fleetbill_core.calendar import month_name, month_text, parse_month
from fleetbill_core.money import amount_text, exact, minor_digits, number_text
from fleetbill_documents import wording
from fleetbill_portal.addresses import address
from fleetbill_portal.pages.formats import day, figure

_TOP, _HEIGHT = 12, 180
_FEWEST_PLACES: Final = 5
_COLOURS: Final = 9  # as many as the style sheet has


class Column(NamedTuple):
    label: str
    title: str
    link: str
    values: Sequence[Fraction | int]  # one for each series
    to_come: bool


class Bar(NamedTuple):
    column: Column
    x: str
    middle: str
    blocks: list[tuple[int, str, str]]  # each a colour, a top and a height


class Chart(NamedTuple):
    legend: list[tuple[int, str]]
    ticks: list[tuple[str, str]]
    width: str
    bars: list[Bar]


def _chart(series: Sequence[str], columns: Sequence[Column], fill: Fraction) -> Chart | None:
    high = max((sum(max(value, 0) for value in column.values) for column in columns), default=0)
    low = min((sum(min(value, 0) for value in column.values) for column in columns), default=0)
    if high == low:
        return None
    step = next(
        s for power in count() for s in (10**power, 2 * 10**power, 5 * 10**power) if high - low <= 5 * s
    )
    top, bottom = ceil(Fraction(high, step)) * step, floor(Fraction(low, step)) * step
    if -low * 2 < step and top:  # A small discount does not get a whole step of the axis.
        bottom, lowest = 0, Fraction(low)
    else:
        lowest = Fraction(bottom)
    scale, places = _HEIGHT / (top - lowest), max(len(columns), _FEWEST_PLACES)

    def y(value: Fraction | int) -> str:
        return number_text(_TOP + (top - value) * scale, 1)

    def percent(place: Fraction) -> str:
        return f"{number_text(100 * place / places, 2)}%"

    bars = []
    for place, column in enumerate(columns):
        blocks, above, below = [], Fraction(), Fraction()
        for number, value in enumerate(column.values):
            above += max(value, 0)
            if value:
                blocks.append(
                    (
                        number % _COLOURS,
                        y(above if value > 0 else below),
                        number_text(abs(Fraction(value)) * scale, 1),
                    )
                )
            below += min(value, 0)
        middle = place + Fraction(1 + places - len(columns), 2)
        bars.append(Bar(column, percent(middle - fill / 2), percent(middle), blocks))
    used = [
        (n % _COLOURS, name) for n, name in enumerate(series) if any(column.values[n] for column in columns)
    ]
    return Chart(
        used, [(y(tick), _short(tick)) for tick in range(bottom, top + 1, step)], percent(fill), bars
    )


def _short(number: int) -> str:
    for unit, letter in ((10**9, "bn"), (10**6, "m"), (10**3, "k")):
        if abs(number) >= unit and abs(number) >= 10**4:
            return figure(number_text(Fraction(number, unit), 1)) + letter
    return figure(number)


def spend_chart(account: str, months: Sequence[Spend]) -> Chart | None:
    columns = [
        Column(
            wording.period_name(spend.period)[:3],
            f"{wording.period_name(spend.period)}: {figure(spend.subtotal)} {spend.currency}",
            address("invoices", spend.number)
            if spend.number
            else address("accounts", account, "preview", spend.period),
            [exact(spend.of(section)) for section in SECTIONS],
            spend.number is None,
        )
        for spend in reversed(months)
    ]
    return _chart([section.title for section in SECTIONS.values()], columns, Fraction(3, 5))


def revenue_chart(
    currency: str, issued: Sequence[RevenueRow], forecast: Sequence[RevenueRow], most_months: int
) -> Chart | None:
    """A month with no revenue between two others keeps its place."""
    amounts = {
        (parse_month(row.period), row.section): exact(row.amount)
        for row in (*issued, *forecast)
        if row.currency == currency
    }
    if not amounts:
        return None
    first, last, to_come = min(amounts)[0], max(amounts)[0], {row.period for row in forecast}
    columns = []
    for month in range(max(first, last - most_months + 1), last + 1):
        values, period = [amounts.get((month, section), 0) for section in SECTIONS], month_text(month)
        total = figure(amount_text(sum(values), minor_digits(currency)))
        title, link = f"{month_name(month)}: {total} {currency}", address("month-end", period=period)
        columns.append(Column(month_name(month)[:3], title, link, values, period in to_come))
    return _chart([section.title for section in SECTIONS.values()], columns, Fraction(3, 5))


def days_chart(account: str, days: Sequence[DeviceDay]) -> Chart | None:
    tiers = list(dict.fromkeys(counted.tier for counted in days))
    columns = [
        Column(
            str(number) if number == 1 or number % 5 == 0 else "",
            f"{day(counted.day)}: {figure(counted.devices)}",
            address("accounts", account, "devices", period=counted.day[:7], day=counted.day) + "#devices",
            [counted.devices if tier == counted.tier else 0 for tier in tiers],
            counted.to_come,
        )
        for number, counted in enumerate(days, 1)
    ]
    return _chart([f"{tier} tier" if tier else "Devices" for tier in tiers], columns, Fraction(3, 4))

"""A month's people, licences and minimum, by user type."""

from collections import Counter
from collections.abc import Mapping

from fleetbill_contracts.meters.users import Users
from fleetbill_contracts.prices import Band, Bands, Price, first_unit
from fleetbill_contracts.usage import SharedBands
from fleetbill_core.calendar import Month, day_text, last_day
from fleetbill_core.money import exact, price_text
from fleetbill_core.tally import Key, MonthTally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import MonthUsage
from fleetbill_metering.ties import warn_of_ties
from fleetbill_users.domain.keys import NOT_BILLED_HERE
from fleetbill_users.domain.licences import orders_counted, orders_of
from fleetbill_users.domain.seats import Seats as Seats
from fleetbill_users.domain.seats import billed_type as billed_type
from fleetbill_users.domain.seats import seats_of as seats_of
from fleetbill_users.domain.seats import user_price, user_type
from fleetbill_users.domain.statuses import DEFAULT_TYPE


def usage(tally: MonthTally, config: AccountConfig, carried: Mapping[Key, int]) -> MonthUsage:
    month, month_usage = tally.month, MonthUsage()
    _check_unbilled(tally, config)
    if config.payer(month) == config.account:
        section = config.catalog_version(month).catalog.users
        if section and (seats := seats_of(tally, config)):
            bill_people(month_usage, config, month, seats, section)
            bill_minimum(month_usage, config, month, seats, section)
    for period in (month, month + 1):
        if config.payer(period) == config.account:
            bill_licences(month_usage, config, period, month)
    warn_of_ties(month_usage, tally, "user")
    return month_usage


def _check_unbilled(tally: MonthTally, config: AccountConfig) -> None:
    """Types must be listed before billing starts too. An environment's must be listed in the account that pays."""
    month = tally.month
    payer = config.family.get(config.payer(month) or "", config)
    version = payer.find_catalog_version(month)
    if version and version.user_types:
        names = {key.type for key, _ in NOT_BILLED_HERE.among(tally.levels)}
        names |= {order.type for order in orders_of(config).orders if order.term_in(month)}
        for name in sorted(names - {DEFAULT_TYPE}):
            payer.listed(version.user_types, "user type", name, month)


def _minimum(config: AccountConfig, month: Month, section: Users) -> int:
    own_minimum = config.settings(month).user_minimum
    return section.minimum if own_minimum is None else own_minimum


def _counted(seats: Mapping[str, Seats]) -> int:
    """For the minimum, licences and people without one are summed over the types."""
    return sum(of_type.licences.total() + of_type.uncovered for of_type in seats.values())


def bill_people(
    month_usage: MonthUsage, config: AccountConfig, month: Month, seats: Mapping[str, Seats], section: Users
) -> None:
    """Licences come first. The people whom none covers are billed afterwards."""
    missing = _minimum(config, month, section) - _counted(seats)
    for name in config.catalog_version(month).user_types:
        if of_type := seats.get(name):
            price = user_price(config, name, month)
            shares_bands = name == section.default and missing > 0 and isinstance(price, Bands)
            facts = {
                "people": str(of_type.people.total()),
                "licences": str(of_type.licences.total()),
                "with_licence": str(of_type.covered),
            }
            bands = SharedBands(after=str(missing)) if shares_bands else None
            month_usage.count("user", name, month, of_type.uncovered, price, facts=facts, banded_with=bands)


def bill_minimum(
    month_usage: MonthUsage, config: AccountConfig, month: Month, seats: Mapping[str, Seats], section: Users
) -> None:
    """What is missing to the minimum is billed at the default type's price, and counts for its bands."""
    minimum, counted, name = _minimum(config, month, section), _counted(seats), section.default
    price, facts = user_price(config, name, month), {"minimum": str(minimum), "counted": str(counted)}
    bands = SharedBands(before=str(seats.get(name, Seats()).uncovered)) if isinstance(price, Bands) else None
    month_usage.count(
        "user_minimum", name, month, max(minimum - counted, 0), price, facts=facts, banded_with=bands
    )


def _times_twelve(price: Price) -> Price:
    def twelve(text: str) -> str:
        return price_text(exact(text) * 12, 0)

    if isinstance(price, str):
        return twelve(price)
    bands = [Band(up_to=band.up_to, unit=twelve(band.unit), flat=twelve(band.flat)) for band in price.bands]
    return Bands(mode=price.mode, bands=bands)


def licence_price(config: AccountConfig, name: str, term: str, month: Month) -> Price:
    """A monthly licence defaults to the account's list price, and an annual one to 12 monthly ones."""
    listed = user_type(config, name, month)
    monthly = listed.licence_monthly or first_unit(user_price(config, name, month))
    if term == "annual":
        return listed.licence_annual or _times_twelve(monthly)
    return monthly


def bill_licences(
    month_usage: MonthUsage, config: AccountConfig, period: Month, invoice_month: Month
) -> None:
    """The terms that begin in `period` and belong on that month's invoice."""
    billed: Counter[tuple[str, str, int]] = Counter()
    for _, order in orders_counted(config, period):
        if term := order.term_billed(period, invoice_month):
            billed[order.type, order.term, order.months] += term.licences
    for (name, length, months), licences in sorted(billed.items()):
        if config.catalog_version(period).user_types:
            price, until = (
                licence_price(config, name, length, period),
                day_text(last_day(period + months - 1)),
            )
            month_usage.count(f"licence_{length}", name, period, licences, price, last_day=until)

"""A month's people, licences and minimum, by user type."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from fleetbill_contracts.meters.users import Users, UserType
from fleetbill_contracts.prices import Band, Bands, Price, first_unit, list_price
from fleetbill_core.calendar import Instant, Month, day_text, last_day, start_of
from fleetbill_core.money import exact, price_text
from fleetbill_core.tally import Key, MonthTally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import MonthUsage
from fleetbill_users.domain.licences import LicenceTerm, Order, orders_of


@dataclass(slots=True)
class Seats:
    """One type's people and licences in a month, each by the licence payment that they follow."""

    people: Counter[Instant] = field(default_factory=Counter)
    licences: Counter[Instant] = field(default_factory=Counter)

    @property
    def covered(self) -> int:
        """In the order in which they became Active, people take a free licence that was paid by then."""
        covered = 0
        for payment in sorted(self.people):
            paid = sum(count for at, count in self.licences.items() if at <= payment)
            covered = min(covered + self.people[payment], paid)
        return covered

    @property
    def uncovered(self) -> int:
        return self.people.total() - self.covered


def _type(config: AccountConfig, name: str, month: Month) -> UserType:
    types = config.catalog_version(month).user_types
    return config.listed(types, "user type", name or next(iter(types)), month)


def _price(config: AccountConfig, name: str, month: Month) -> Price:
    return config.price("users", name, month, _type(config, name, month).price)


def billed_type(
    config: AccountConfig, month: Month, held: Iterable[tuple[str, Instant]]
) -> tuple[str, Instant]:
    """The type with the highest list price for the account; among equals, the one listed later."""
    listed = list(config.catalog_version(month).user_types)
    named = [(_type(config, name, month).name, payment) for name, payment in held]
    return max(
        named, key=lambda one: (list_price(_price(config, one[0], month)), listed.index(one[0]), -one[1])
    )


def _licence_terms(config: AccountConfig, month: Month) -> Iterator[tuple[Order, LicenceTerm]]:
    """Of all the accounts that this one pays for in that month."""
    for member in config.family.values():
        if member.payer(month) == config.account:
            for order in orders_of(member)[0]:
                if term := order.term_in(month):
                    yield order, term


def seats_of(tally: MonthTally, config: AccountConfig) -> dict[str, Seats]:
    month = tally.month
    seats: defaultdict[str, Seats] = defaultdict(Seats)
    for key, people in sorted(tally.standing("people")):
        name, payment = billed_type(config, month, zip(key[::2], key[1::2], strict=True))
        seats[name].people[payment] += people
    for order, term in _licence_terms(config, month):
        paid = order.paid or 0
        covers_all_month = month == config.first or paid <= start_of(month)
        seats[_type(config, order.type, month).name].licences[0 if covers_all_month else paid] += (
            term.licences
        )
    return seats


def _times_twelve(price: Price) -> Price:
    def twelve(text: str) -> str:
        return price_text(exact(text) * 12, 0)

    if isinstance(price, str):
        return twelve(price)
    bands = [Band(up_to=band.up_to, unit=twelve(band.unit), flat=twelve(band.flat)) for band in price.bands]
    return Bands(mode=price.mode, bands=bands)


def _bill_people(found: MonthUsage, config: AccountConfig, month: Month, seats: Mapping[str, Seats]) -> None:
    for name in config.catalog_version(month).user_types:
        if one := seats.get(name):
            facts = {
                "people": one.people.total(),
                "licences": one.licences.total(),
                "with_licence": one.covered,
            }
            shown = {fact: str(number) for fact, number in facts.items()}
            found.count("user", name, month, one.uncovered, _price(config, name, month), facts=shown)


def _bill_minimum(
    found: MonthUsage, config: AccountConfig, month: Month, seats: Mapping[str, Seats], section: Users
) -> None:
    counted = sum(one.licences.total() + one.uncovered for one in seats.values())
    own = config.settings(month).user_minimum
    minimum = section.minimum if own is None else own
    name = section.types[0].name
    price, facts = first_unit(_price(config, name, month)), {"minimum": str(minimum), "counted": str(counted)}
    found.count("user_minimum", name, month, max(minimum - counted, 0), price, facts=facts)


def _bill_renewals(found: MonthUsage, config: AccountConfig, period: Month) -> None:
    renewed: Counter[tuple[str, str, int]] = Counter()
    for order, term in _licence_terms(config, period):
        if term.renewal and term.start == period:
            renewed[order.type, order.term, order.months] += term.licences
    for (name, length, months), licences in sorted(renewed.items()):
        if config.catalog_version(period).user_types:
            listed = _type(config, name, period)
            price = listed.licence_monthly or first_unit(_price(config, name, period))
            if length == "annual":
                price = listed.licence_annual or _times_twelve(price)
            until = day_text(last_day(period + months - 1))
            found.count(f"licence_{length}", name, period, licences, price, last_day=until)


def _check_unbilled(tally: MonthTally, config: AccountConfig) -> None:
    """Types must be listed before billing starts too; an environment's, in the account that pays."""
    month = tally.month
    judge = config.family.get(config.payer(month) or "", config)
    version = judge.find_catalog_version(month)
    if version and version.user_types:
        names = {name for (name,), _ in tally.standing("not_billed_here")}
        names |= {order.type for order in orders_of(config)[0] if order.term_in(month)}
        for name in sorted(names - {""}):
            judge.listed(version.user_types, "user type", name, month)


def usage(tally: MonthTally, config: AccountConfig, carried: Mapping[Key, int]) -> MonthUsage:
    month, found = tally.month, MonthUsage()
    _check_unbilled(tally, config)
    section = config.catalog_version(month).catalog.users if config.payer(month) == config.account else None
    if section and (seats := seats_of(tally, config)):
        _bill_people(found, config, month, seats)
        _bill_minimum(found, config, month, seats, section)
    if config.payer(month + 1) == config.account:
        _bill_renewals(found, config, month + 1)
    return found

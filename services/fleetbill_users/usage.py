"""A month's people, licences and minimum, by user type."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from fleetbill_contracts.catalog import Band, Bands, Price, Users, UserType, first_unit, list_price
from fleetbill_core.calendar import Instant, Month, day_text, last_day, start_of
from fleetbill_core.money import exact, price_text
from fleetbill_core.tally import Key, MonthTally
from fleetbill_metering.meter import MonthUsage
from fleetbill_metering.terms import Terms
from fleetbill_users.licences import LicenceTerm, Order, orders_of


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


def _type(terms: Terms, name: str, month: Month) -> UserType:
    types = terms.edition(month).user_types
    return terms.listed(types, "user type", name or next(iter(types)), month)


def _price(terms: Terms, name: str, month: Month) -> Price:
    return terms.price("users", name, month, _type(terms, name, month).price)


def billed_type(terms: Terms, month: Month, held: Iterable[tuple[str, Instant]]) -> tuple[str, Instant]:
    """The type with the highest list price for the account; among equals, the one listed later."""
    listed = list(terms.edition(month).user_types)
    named = [(_type(terms, name, month).name, payment) for name, payment in held]
    return max(
        named, key=lambda one: (list_price(_price(terms, one[0], month)), listed.index(one[0]), -one[1])
    )


def _licence_terms(terms: Terms, month: Month) -> Iterator[tuple[Order, LicenceTerm]]:
    """Of all the accounts that this one pays for in that month."""
    for member in terms.family.values():
        if member.payer(month) == terms.account:
            for order in orders_of(member)[0]:
                if term := order.term_in(month):
                    yield order, term


def seats_of(tally: MonthTally, terms: Terms) -> dict[str, Seats]:
    month = tally.month
    seats: defaultdict[str, Seats] = defaultdict(Seats)
    for key, people in sorted(tally.standing("people")):
        name, payment = billed_type(terms, month, zip(key[::2], key[1::2], strict=True))
        seats[name].people[payment] += people
    for order, term in _licence_terms(terms, month):
        paid = order.paid or 0
        covers_all_month = month == terms.first or paid <= start_of(month)
        seats[_type(terms, order.type, month).name].licences[0 if covers_all_month else paid] += term.licences
    return seats


def _times_twelve(price: Price) -> Price:
    def twelve(text: str) -> str:
        return price_text(exact(text) * 12, 0)

    if isinstance(price, str):
        return twelve(price)
    bands = [Band(up_to=band.up_to, unit=twelve(band.unit), flat=twelve(band.flat)) for band in price.bands]
    return Bands(mode=price.mode, bands=bands)


def _bill_people(found: MonthUsage, terms: Terms, month: Month, seats: Mapping[str, Seats]) -> None:
    for name in terms.edition(month).user_types:
        if one := seats.get(name):
            facts = {
                "people": one.people.total(),
                "licences": one.licences.total(),
                "with_licence": one.covered,
            }
            shown = {fact: str(number) for fact, number in facts.items()}
            found.count("user", name, month, one.uncovered, _price(terms, name, month), facts=shown)


def _bill_minimum(
    found: MonthUsage, terms: Terms, month: Month, seats: Mapping[str, Seats], section: Users
) -> None:
    counted = sum(one.licences.total() + one.uncovered for one in seats.values())
    own = terms.settings(month).user_minimum
    minimum = section.minimum if own is None else own
    name = section.types[0].name
    price, facts = first_unit(_price(terms, name, month)), {"minimum": str(minimum), "counted": str(counted)}
    found.count("user_minimum", name, month, max(minimum - counted, 0), price, facts=facts)


def _bill_renewals(found: MonthUsage, terms: Terms, period: Month) -> None:
    renewed: Counter[tuple[str, str, int]] = Counter()
    for order, term in _licence_terms(terms, period):
        if term.renewal and term.start == period:
            renewed[order.type, order.term, order.months] += term.licences
    for (name, length, months), licences in sorted(renewed.items()):
        if terms.edition(period).user_types:
            listed = _type(terms, name, period)
            price = listed.licence_monthly or first_unit(_price(terms, name, period))
            if length == "annual":
                price = listed.licence_annual or _times_twelve(price)
            until = day_text(last_day(period + months - 1))
            found.count(f"licence_{length}", name, period, licences, price, last_day=until)


def _check_unbilled(tally: MonthTally, terms: Terms) -> None:
    """Types must be listed before billing starts too; an environment's, in the account that pays."""
    month = tally.month
    judge = terms.family.get(terms.payer(month) or "", terms)
    edition = judge.find_edition(month)
    if edition and edition.user_types:
        names = {name for (name,), _ in tally.standing("not_billed_here")}
        names |= {order.type for order in orders_of(terms)[0] if order.term_in(month)}
        for name in sorted(names - {""}):
            judge.listed(edition.user_types, "user type", name, month)


def usage(tally: MonthTally, terms: Terms, carried: Mapping[Key, int]) -> MonthUsage:
    month, found = tally.month, MonthUsage()
    _check_unbilled(tally, terms)
    section = terms.edition(month).catalog.users if terms.payer(month) == terms.account else None
    if section and (seats := seats_of(tally, terms)):
        _bill_people(found, terms, month, seats)
        _bill_minimum(found, terms, month, seats, section)
    if terms.payer(month + 1) == terms.account:
        _bill_renewals(found, terms, month + 1)
    return found

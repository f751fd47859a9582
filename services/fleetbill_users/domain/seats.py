"""Each person's billed type, and the licences that cover people of that type."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from fleetbill_contracts.meters.users import UserType
from fleetbill_contracts.prices import Price, list_price
from fleetbill_core.calendar import Instant, Month, start_of
from fleetbill_core.tally import MonthTally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_users.domain.keys import PEOPLE, HeldType
from fleetbill_users.domain.licences import orders_counted
from fleetbill_users.domain.statuses import DEFAULT_TYPE


@dataclass(slots=True)
class Seats:
    """One type's people and licences in a month. A time of 0 is the month's start."""

    people: Counter[Instant] = field(default_factory=Counter)  # by when they were first Active at that type
    licences: Counter[Instant] = field(default_factory=Counter)  # by when they were paid

    @property
    def covered(self) -> int:
        """In the order in which they became Active, people take a free licence that was paid by then."""
        covered = paid = 0
        for at in sorted(self.people.keys() | self.licences.keys()):
            paid += self.licences[at]
            covered = min(covered + self.people[at], paid)
        return covered

    @property
    def uncovered(self) -> int:
        return self.people.total() - self.covered


def user_type(config: AccountConfig, name: str, month: Month) -> UserType:
    """Until a type is given, a user has the month's default type."""
    version = config.catalog_version(month)
    if name == DEFAULT_TYPE and version.catalog.users:
        name = version.catalog.users.default
    return config.listed(version.user_types, "user type", name, month)


def user_price(config: AccountConfig, name: str, month: Month) -> Price:
    return config.price("users", name, month, user_type(config, name, month).price)


def billed_type(config: AccountConfig, month: Month, held: Iterable[tuple[str, Instant]]) -> HeldType:
    """The type with the highest list price for the account; among equals, the one listed later."""
    types = [HeldType(user_type(config, name, month).name, since) for name, since in held]
    if len(types) == 1:
        return types[0]
    listed = list(config.catalog_version(month).user_types)
    return max(
        types,
        key=lambda held: (
            list_price(user_price(config, held.type, month)),
            listed.index(held.type),
            -held.since,
        ),
    )


def seats_of(tally: MonthTally, config: AccountConfig) -> dict[str, Seats]:
    """By type. In the paying account's first month, a licence covers people whenever in it it was paid."""
    month = tally.month
    seats: defaultdict[str, Seats] = defaultdict(Seats)
    for people, count in sorted(PEOPLE.among(tally.levels)):
        billed = billed_type(config, month, people.held)
        seats[billed.type].people[billed.since] += count
    for _, order in orders_counted(config, month):
        if order.paid is not None and (term := order.term_in(month)):
            covers_all_month = month == config.first or order.paid <= start_of(month)
            name = user_type(config, order.type, month).name
            seats[name].licences[0 if covers_all_month else order.paid] += term.licences
    return seats

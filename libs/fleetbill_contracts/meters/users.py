"""The contract of the users meter."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Final, Literal, NotRequired, Self

from pydantic import AfterValidator, Field, model_validator

from fleetbill_contracts.fields import Name, Positive, StrictModel, Text, Whole, suggestion
from fleetbill_contracts.prices import Named, Price, distinct_names
from fleetbill_contracts.shapes import OfAccount, WithSubject
from fleetbill_contracts.specs import (
    ACCOUNTS,
    EventType,
    LineItem,
    MeterSpec,
    Offer,
)

TOPIC: Final = "users"

_LICENCE_EVENTS: Final = ("licences.ordered", "licences.paid", "licences.changed", "licences.ended")


class UserType(Named):
    price: Price
    licence_monthly: Price | None = None
    licence_annual: Price | None = None


class Users(StrictModel):
    minimum: Whole = 0
    types: Annotated[list[UserType], Field(min_length=1), AfterValidator(distinct_names)]
    default_type: Name | None = None

    @model_validator(mode="after")
    def _lists_its_default(self) -> Self:
        names = [user_type.name for user_type in self.types]
        if self.default not in names:
            raise ValueError(
                f"default_type {self.default!r} is not one of the types{suggestion(self.default, names)}"
            )
        return self

    @property
    def default(self) -> str:
        """The type of a user who was given none, and of those who are missing to the minimum."""
        return self.default_type or self.types[0].name


class LicenceCount(OfAccount):
    count: Positive


class LicenceOrder(LicenceCount):
    type: Name
    term: Literal["monthly", "annual"]


class LicencePaid(OfAccount):
    invoice: NotRequired[
        Annotated[
            Any, Field(description="If true, the first term is invoiced. Any other value counts as false.")
        ]
    ]


def _without_false_invoice(data: LicencePaid) -> LicencePaid:
    """Upstream systems may already send another `invoice`, such as a number. It is dropped like any unknown field."""
    return data if data.get("invoice") is True else LicencePaid(account=data["account"])


LicencePayment = Annotated[LicencePaid, AfterValidator(_without_false_invoice)]


class UserDetails(OfAccount):
    email: NotRequired[Text]
    type: NotRequired[Name]


def _offers(section: Users, price_text: Callable[[Price], str]) -> Iterator[Offer]:
    for user_type in section.types:
        licences = {"monthly": user_type.licence_monthly, "annual": user_type.licence_annual}
        details = [f"{term} licence {price_text(price)}" for term, price in licences.items() if price]
        if user_type.name == section.default_type:
            details.append("the default type")
        if section.minimum and user_type.name == section.default:
            details.append(f"fills the minimum of {section.minimum:,} users")
        yield Offer(user_type.name, f"{price_text(user_type.price)} a month", ", ".join(details))


SPEC: Final = MeterSpec(
    name="users",
    title="Users",
    heading="Users",
    revenue_account="Users",
    subject="user",
    subject_page="users",
    own_topics={TOPIC: "What happens to users."},
    events=(
        EventType("licences.ordered", ACCOUNTS, WithSubject[LicenceOrder]),
        EventType("licences.paid", ACCOUNTS, WithSubject[LicencePayment]),
        EventType("licences.changed", ACCOUNTS, WithSubject[LicenceCount]),
        EventType("licences.ended", ACCOUNTS, WithSubject[OfAccount]),
        EventType("user.invited", TOPIC, WithSubject[UserDetails]),
        EventType("user.updated", TOPIC, WithSubject[UserDetails]),
        EventType("user.logged_in", TOPIC, WithSubject[UserDetails]),
        EventType("user.deactivated", TOPIC, WithSubject[OfAccount]),
        EventType("user.reactivated", TOPIC, WithSubject[OfAccount]),
    ),
    catalog_section=Users,
    offers=_offers,
    own_prices={"users": Price},
    settings=("prices", "user_minimum", "environment_of"),
    items=(
        LineItem(
            "user",
            "Users, {sku}",
            "Each person who was Active in the month counts once, at their most expensive type, unless a licence covers them.",
            unit="users",
            counted="Here: {people} counted, {with_licence} with a licence.",
        ),
        LineItem(
            "user_minimum",
            "Users short of the minimum, {sku}",
            "Licences, and people without one, are made up to the account's minimum.",
            unit="users",
            counted="Here: {counted} counted, and a minimum of {minimum}.",
        ),
        LineItem(
            "licence_monthly",
            "Monthly licences, {sku}",
            "Licences renew on the 1st, and are billed in advance. A first term is billed only if it was not paid at checkout.",
            unit="licences",
            account_events=_LICENCE_EVENTS,
        ),
        LineItem(
            "licence_annual",
            "Annual licences, {sku}",
            "Licences renew for 12 months, and are billed in advance. A first term is billed only if it was not paid at checkout.",
            unit="licences",
            account_events=_LICENCE_EVENTS,
        ),
    ),
)

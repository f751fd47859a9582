"""The contract of the plans meter. A device's plan events are declared with their topic, in `devices`."""

from collections.abc import Callable, Iterator
from typing import Annotated, Final, Literal, NotRequired

from pydantic import AfterValidator

from fleetbill_contracts.fields import Name, Positive, StrictModel, Unsigned
from fleetbill_contracts.meters import devices
from fleetbill_contracts.prices import Named, Price, distinct_names
from fleetbill_contracts.shapes import OfAccount, WithoutSubject
from fleetbill_contracts.specs import (
    ACCOUNTS,
    EventType,
    LineItem,
    MeterSpec,
    Offer,
)
from fleetbill_core.money import exact


class Plan(Named):
    price: Price
    minimum_spend: Unsigned = "0"


class Plans(StrictModel):
    share: Literal["exact", "whole_percent"] = "exact"
    skus: Annotated[list[Plan], AfterValidator(distinct_names)]


class Credits(OfAccount):
    plan: Name
    quantity: Positive
    reason: NotRequired[Literal["bundle", "bulk", "grant"]]
    amount: NotRequired[Unsigned]


def _offers(section: Plans, price_text: Callable[[Price], str]) -> Iterator[Offer]:
    for plan in section.skus:
        minimum = f"minimum spend {price_text(plan.minimum_spend)}" if exact(plan.minimum_spend) else ""
        yield Offer(plan.name, f"{price_text(plan.price)} a month", minimum)


SPEC: Final = MeterSpec(
    name="plans",
    title="Plans",
    heading="Device plans",
    revenue_account="Plans",
    subject="device",
    subject_page="devices",
    shared_topics=(devices.TOPIC,),
    raises_notices=True,
    events=(EventType("credits.added", ACCOUNTS, WithoutSubject[Credits]),),
    catalog_section=Plans,
    offers=_offers,
    own_prices={"plans": Price},
    settings=("prices",),
    items=(
        LineItem(
            "plan_credits",
            "Credits for the {sku} plan",
            "Credits that were added to the pool, at the amount agreed for them.",
            unit="credits",
            revenue_account="Plans:Credits",
            account_events=("credits.added",),
        ),
        LineItem(
            "plan_purchase",
            "Credits bought for the {sku} plan",
            "A credit is bought at list price whenever a device needs one and the pool has none.",
            unit="credits",
        ),
        LineItem(
            "plan_unused",
            "Unused days on the {sku} plan",
            "A credit is for a whole month, so the days before a plan began, or after an upgrade, are refunded.",
            unit="credits",
        ),
        LineItem(
            "plan_usage",
            "Devices on the {sku} plan",
            "Each device counts for its days on the plan, over the days in the month.",
            unit="device-months",
            counted="Here: {days} days{over_the_month}.",
        ),
        LineItem(
            "plan_minimum",
            "Minimum spend on the {sku} plan",
            "A time on the plan that costs less than the plan's minimum spend is topped up to it.",
            unit="allocations",
        ),
    ),
)

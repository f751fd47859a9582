"""The contract of the devices meter."""

from collections.abc import Callable, Iterator
from typing import Annotated, Final, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from fleetbill_contracts.fields import Name, StrictModel, suggestion
from fleetbill_contracts.prices import Named, Price, distinct_names
from fleetbill_contracts.shapes import OfAccount, WithoutSubject, WithSubject
from fleetbill_contracts.specs import (
    ACCOUNTS,
    EventType,
    LineItem,
    MeterSpec,
    Offer,
)

TOPIC: Final = "devices"


class Tier(Named):
    price: Price


class Devices(StrictModel):
    per: Literal["day", "month"] = "day"
    tiers: Annotated[list[Tier], Field(min_length=1), AfterValidator(distinct_names)]
    default_tier: Name | None = None

    @model_validator(mode="after")
    def _default_is_listed(self) -> Self:
        names = [tier.name for tier in self.tiers]
        if self.default_tier is not None and self.default_tier not in names:
            hint = suggestion(self.default_tier, names)
            raise ValueError(f"default_tier {self.default_tier!r} is not among the tiers{hint}")
        return self

    @property
    def default(self) -> str:
        """The tier of an account that has chosen none."""
        return self.default_tier or self.tiers[0].name


class TierChange(OfAccount):
    tier: Name


class PlanChoice(OfAccount):
    plan: Name


def _offers(section: Devices, price_text: Callable[[Price], str]) -> Iterator[Offer]:
    for tier in section.tiers:
        yield Offer(
            tier.name,
            f"{price_text(tier.price)} a {section.per}",
            "the default" if tier.name == section.default_tier else "",
        )


SPEC: Final = MeterSpec(
    name="devices",
    title="Devices",
    heading="Devices",
    revenue_account="Devices",
    subject="device",
    subject_page="devices",
    own_topics={TOPIC: "What happens to devices and their plans."},
    events=(
        EventType("account.tier_changed", ACCOUNTS, WithoutSubject[TierChange]),
        EventType("device.enrolled", TOPIC, WithSubject[OfAccount]),
        EventType("device.online", TOPIC, WithSubject[OfAccount]),
        EventType("device.offline", TOPIC, WithSubject[OfAccount]),
        EventType("plan.activated", TOPIC, WithSubject[PlanChoice]),
        EventType("plan.changed", TOPIC, WithSubject[PlanChoice]),
        EventType("plan.deactivated", TOPIC, WithSubject[OfAccount]),
        EventType("device.deletion_queued", TOPIC, WithSubject[OfAccount]),
        EventType("device.removed", TOPIC, WithSubject[OfAccount]),
    ),
    catalog_section=Devices,
    offers=_offers,
    own_prices={"devices": Price},
    settings=("prices",),
    items=(
        LineItem(
            "device_days",
            "Active devices, {sku} tier",
            "A device counts once for each day on which it was enrolled, online or not.",
            unit="device-days",
            counted="Here: {device_days} device-days{over_the_month}.",
        ),
    ),
)

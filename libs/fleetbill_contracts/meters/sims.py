"""The contract of the SIMs meter."""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Final, NotRequired, Self

from pydantic import AfterValidator, Field, model_validator

from fleetbill_contracts.fields import Bytes, Flag, Name, Positive, StrictModel, Unsigned, Whole
from fleetbill_contracts.meters.zones import Country, Whereabouts, Zones
from fleetbill_contracts.prices import Named, UsagePrice, distinct_names
from fleetbill_contracts.shapes import OfAccount, WithSubject
from fleetbill_contracts.specs import (
    UBL_MEBIBYTE,
    EventType,
    LineItem,
    MeterSpec,
    Offer,
    SummedRecords,
)

TOPIC: Final = "sims"
TRAFFIC_TOPIC: Final = "sim-traffic"
TRAFFIC: Final = "sim.traffic"

MAX_ALERTS: Final = 20


class Fees(StrictModel):
    provision: Unsigned = "0"
    reprovision: Unsigned = "0"
    first_activation: Unsigned = "0"
    reactivation: Unsigned = "0"
    suspension: Unsigned = "0"
    unsuspension: Unsigned | None = None
    deactivation: Unsigned = "0"


class Limits(StrictModel):
    max_kb: Whole | None = None
    max_days: Positive | None = None
    per_mb: UsagePrice = "0"


class RatePlan(Named):
    access_fee: Unsigned = "0"
    term_months: Positive = 1
    included_kb: Whole = 0
    overage_per_mb: UsagePrice = "0"
    pooled: Flag = True
    rollover: Flag = True
    prorate_included: Flag = True
    rounding_kb: Positive = 1
    round_each_record: Flag = False
    identifier_hold_months: Whole = 12
    fees: Fees = Field(default_factory=Fees)
    provisioned: Limits = Field(default_factory=Limits)
    suspended: Limits = Field(default_factory=Limits)
    roaming: dict[Name, UsagePrice] | None = None  # per MB, by zone
    alert_percent: Annotated[list[Positive], Field(max_length=MAX_ALERTS)] | None = None

    @model_validator(mode="after")
    def _terms_keep_their_data(self) -> Self:
        if self.term_months > 1 and not self.rollover:
            raise ValueError("rollover cannot be false on a term plan: its data has to last the term")
        return self


class Sims(StrictModel):
    rate_plans: Annotated[list[RatePlan], AfterValidator(distinct_names)]
    zones: Zones | None = None


class SimMove(OfAccount):
    rate_plan: NotRequired[Name]
    report_group: NotRequired[Name]


class SimEntry(SimMove):
    module: NotRequired[Name]
    identifiers: NotRequired[Any]


class Traffic(OfAccount):
    bytes: Bytes
    zone: NotRequired[Whereabouts]
    network: NotRequired[Whereabouts]
    country: NotRequired[Country]


def traffic_value(data: Mapping[str, Any]) -> Any:
    """A record's bytes; or, if it says where it was sent, its bytes, zone, network and country."""
    if len(data) == 1:
        return data["bytes"]
    return data["bytes"], data.get("zone", ""), data.get("network", ""), data.get("country", "")


def _offers(section: Sims, price_text: Callable[[UsagePrice], str]) -> Iterator[Offer]:
    for plan in section.rate_plans:
        term = "a month" if plan.term_months == 1 else f"for {plan.term_months} months"
        megabytes, rest = divmod(plan.included_kb, 1024)
        included = f"{plan.included_kb:,} KB" if rest else f"{megabytes:,} MB"
        data = (
            f"{included} {'pooled' if plan.pooled else 'each'}, then {price_text(plan.overage_per_mb)} a MB"
        )
        yield Offer(plan.name, f"{price_text(plan.access_fee)} {term}", data)
        for zone, price in (plan.roaming or {}).items():
            yield Offer(f"{plan.name} in {zone}", f"{price_text(price)} a MB", "roaming")


SPEC: Final = MeterSpec(
    name="sims",
    title="SIMs",
    heading="SIMs",
    revenue_account="Sims",
    subject="SIM",
    subject_page="sims",
    own_topics={TOPIC: "The life cycle of SIMs.", TRAFFIC_TOPIC: "The bytes that SIMs send and receive."},
    summed=SummedRecords(TRAFFIC, TRAFFIC_TOPIC, traffic_value),
    raises_notices=True,
    events=(
        EventType("sim.provisioned", TOPIC, WithSubject[SimEntry]),
        EventType("sim.activated", TOPIC, WithSubject[SimEntry]),
        EventType("sim.moved", TOPIC, WithSubject[SimMove]),
        EventType(TRAFFIC, TRAFFIC_TOPIC, WithSubject[Traffic]),
        EventType("sim.suspended", TOPIC, WithSubject[OfAccount]),
        EventType("sim.unsuspended", TOPIC, WithSubject[OfAccount]),
        EventType("sim.cancelled", TOPIC, WithSubject[OfAccount]),
    ),
    catalog_section=Sims,
    offers=_offers,
    own_prices={"sim_access": Unsigned, "sim_overage": UsagePrice, "sim_roaming": UsagePrice},
    settings=("prices",),
    items=(
        LineItem(
            "sim_provision",
            "SIM provisioning, {sku}",
            "A fee for each SIM that was given new network identifiers.",
            unit="SIMs",
        ),
        LineItem(
            "sim_reprovision",
            "SIM reprovisioning, {sku}",
            "A fee for each cancelled SIM that came back while its identifiers were held for it.",
            unit="SIMs",
        ),
        LineItem(
            "sim_first_activation",
            "SIM activation, {sku}",
            "A fee for each SIM that became Active for the first time.",
            unit="SIMs",
        ),
        LineItem(
            "sim_reactivation",
            "SIM reactivation, {sku}",
            "A fee for each SIM that became Active again after it was cancelled.",
            unit="SIMs",
        ),
        LineItem(
            "sim_suspension",
            "SIM suspension, {sku}",
            "A fee for each time a SIM was suspended.",
            unit="SIMs",
        ),
        LineItem(
            "sim_unsuspension",
            "SIM unsuspension, {sku}",
            "A fee for each time a suspended SIM became Active again.",
            unit="SIMs",
        ),
        LineItem(
            "sim_deactivation",
            "SIM cancellation, {sku}",
            "A fee for each time a SIM was cancelled.",
            unit="SIMs",
        ),
        LineItem(
            "sim_access",
            "SIM access in advance, {sku}",
            "Each SIM that is Active as a month ends is billed for the next month in advance.",
            unit="SIMs",
        ),
        LineItem(
            "sim_proration",
            "SIM access by days active, {sku}",
            "The days on which SIMs were Active, over the days in the month, less what was billed in advance.",
            unit="SIM-months",
            counted="Here: {active_days} active days{over_the_month}, less {billed_in_advance} billed in advance.",
        ),
        LineItem(
            "sim_term",
            "SIM term, {sku}",
            "The whole fee of each term that started or renewed in the month.",
            unit="SIMs",
        ),
        LineItem(
            "sim_overage",
            "Data over the allowance in MB, {sku}",
            "The data that Active SIMs used, less what they added and what was carried over. 1 MB is 1,024 KB.",
            unit="MB",
            counted="Here: {used_kb} KB used, of which {over_kb} KB are over.",
            ubl_unit=UBL_MEBIBYTE,
            from_summed=True,
        ),
        LineItem(
            "sim_provisioned_traffic",
            "Data while provisioned in MB, {sku}",
            "The data that SIMs used while Provisioned, rounded up. 1 MB is 1,024 KB.",
            unit="MB",
            counted="Here: {used_kb} KB.",
            ubl_unit=UBL_MEBIBYTE,
            from_summed=True,
        ),
        LineItem(
            "sim_suspended_traffic",
            "Data while suspended in MB, {sku}",
            "The data that SIMs used while Suspended, rounded up. 1 MB is 1,024 KB.",
            unit="MB",
            counted="Here: {used_kb} KB.",
            ubl_unit=UBL_MEBIBYTE,
            from_summed=True,
        ),
        LineItem(
            "sim_roaming",
            "Roaming data in MB, {sku}, zone {variant}",
            "The data that SIMs used in a zone that has its own price, rounded up. It uses no included data.",
            unit="MB",
            counted="Here: {used_kb} KB.",
            ubl_unit=UBL_MEBIBYTE,
            from_summed=True,
        ),
    ),
)

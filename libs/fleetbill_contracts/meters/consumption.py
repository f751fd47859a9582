"""The contract of the consumption meter."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Final, Literal, NotRequired

from pydantic import AfterValidator, Field, ValidatorFunctionWrapHandler, WrapValidator

from fleetbill_contracts.fields import MAX_DECIMALS, MAX_WHOLE_DIGITS, Name, StrictModel, Unsigned
from fleetbill_contracts.prices import Named, UsagePrice, distinct_names
from fleetbill_contracts.shapes import OfAccount, WithSubject
from fleetbill_contracts.specs import EventType, LineItem, MeterSpec, Offer, SummedRecords

TOPIC: Final = "consumption"
RECORDED: Final = "consumption.recorded"

Aggregate = Literal["sum", "peak", "subjects"]

_PLAIN: Final = re.compile(
    rf"(0|[1-9][0-9]{{0,{MAX_WHOLE_DIGITS - 1}}})(\.[0-9]{{0,{MAX_DECIMALS - 1}}}[1-9])?"
)
_COUNTED_AS: Final = {
    "sum": "summed",
    "peak": "each subject's peak, summed",
    "subjects": "per subject with a record",
}


class Metric(Named):
    unit: Name | None = None
    aggregate: Aggregate = "sum"
    price: UsagePrice
    variants: dict[Name, UsagePrice] = Field(default_factory=dict)


class Consumption(StrictModel):
    metrics: Annotated[list[Metric], AfterValidator(distinct_names)]


def _quantity(value: object, check_in_full: ValidatorFunctionWrapHandler) -> Any:
    """Nearly every quantity is in its plain form already, which is several times as quick to see."""
    text = str(value) if type(value) is int and 0 <= value < 10**MAX_WHOLE_DIGITS else value
    return text if type(text) is str and _PLAIN.fullmatch(text) else check_in_full(value)


class Recorded(OfAccount):
    metric: Name
    quantity: NotRequired[Annotated[Unsigned, WrapValidator(_quantity)]]
    variant: NotRequired[Name]


def consumed(data: Mapping[str, Any]) -> tuple[str, str, str]:
    """A record's metric, its variant or "", and its quantity."""
    return data["metric"], data.get("variant", ""), data.get("quantity", "1")


def price_name(metric: str, variant: str | None) -> str:
    """What an account's own prices call it."""
    return f"{metric}/{variant}" if variant else metric


def _offers(section: Consumption, price_text: Callable[[UsagePrice], str]) -> Iterator[Offer]:
    for metric in section.metrics:
        details = ", ".join(filter(None, (metric.unit, _COUNTED_AS[metric.aggregate])))
        for variant, price in (("", metric.price), *metric.variants.items()):
            yield Offer(price_name(metric.name, variant), price_text(price), details)


SUMMED: Final = SummedRecords(RECORDED, TOPIC, consumed)

SPEC: Final = MeterSpec(
    name="consumption",
    title="Consumption",
    heading="Consumption",
    revenue_account="Consumption",
    subject="subject",
    subject_page="consumption",
    optional=True,
    own_topics={TOPIC: "Anything else that is counted: SMS, minutes, API calls, storage."},
    summed=SUMMED,
    events=(EventType(RECORDED, TOPIC, WithSubject[Recorded]),),
    catalog_section=Consumption,
    offers=_offers,
    own_prices={"consumption": UsagePrice},
    settings=("prices",),
    items=(
        LineItem(
            "consumption",
            "Consumption, {sku}",
            "A metric counts the sum of its records, the sum of each subject's peak, or the subjects with a record.",
            counted="Subjects with a record here: {subjects}.",
            from_summed=True,
        ),
    ),
)

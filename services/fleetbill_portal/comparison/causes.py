"""The causes of a difference between two invoices, and the models in which a comparison is given."""

from typing import Final, Literal, NamedTuple, TypeAlias

from pydantic import Field

from fleetbill_contracts.fields import Period
from fleetbill_contracts.usage import Published

Effect: TypeAlias = Literal["quantity", "price", "other"]


class CauseKind(NamedTuple):
    effect: Effect
    up: str
    down: str = ""  # where a fall is called something else

    def title(self, amount: int) -> str:
        return self.down if amount < 0 and self.down else self.up


CAUSES: Final = {
    "devices": CauseKind("quantity", "More active devices", "Fewer active devices"),
    "month_length": CauseKind("quantity", "A longer month", "A shorter month"),
    "plans": CauseKind("quantity", "More billed for device plans", "Less billed for device plans"),
    "credits": CauseKind("quantity", "More credits bought", "Fewer credits bought"),
    "sims": CauseKind("quantity", "SIMs added", "Fewer active SIMs"),
    "sim_days": CauseKind("quantity", "SIMs that were active for part of a month"),
    "sim_fees": CauseKind(
        "quantity", "More SIM fees, as for activation", "Fewer SIM fees, as for activation"
    ),
    "data": CauseKind("quantity", "More data billed", "Less data billed"),
    "users": CauseKind("quantity", "More users billed", "Fewer users billed"),
    "licences": CauseKind("quantity", "More licences", "Fewer licences"),
    "terms": CauseKind("quantity", "More terms began or renewed", "Fewer terms began or renewed"),
    "usage": CauseKind("quantity", "More consumption", "Less consumption"),
    "billed_account": CauseKind(
        "quantity",
        "Charges began for an account that you pay for",
        "Charges ended for an account that you paid for",
    ),
    "tier": CauseKind("price", "A change of tier"),
    "price": CauseKind("price", "A new price"),
    "band": CauseKind("price", "Another price band"),
    "minimum": CauseKind("other", "More topped up to a minimum spend", "Less topped up to a minimum spend"),
    "first_invoice": CauseKind("other", "A first invoice bills its own month as well as the next"),
    "billing_ended": CauseKind("other", "Billing ends"),
    "payer": CauseKind("other", "Another account no longer pays", "Another account now pays"),
    "discount_ended": CauseKind("other", "A discount ended"),
    "discount_began": CauseKind("other", "A discount began"),
    "discount": CauseKind("other", "A discount gave less", "A discount gave more"),
    "commitment": CauseKind("other", "Further short of the commitment", "Less short of the commitment"),
    "one_off": CauseKind("other", "One-off adjustments"),
    "late": CauseKind("other", "Late corrections of earlier months"),
    "earlier_late": CauseKind("other", "Late corrections on the month before's invoice"),
    "reissue": CauseKind("other", "Corrections that other invoices billed before a reissue"),
    "tax_rate": CauseKind("other", "Another tax rate"),
    "tax": CauseKind("other", "Tax on the difference"),
}

# What a change in a line's quantity is put down to: by its item, or else by its meter.
QUANTITY_CAUSES: Final = {
    "devices": "devices",
    "plans": "plans",
    "sims": "sim_fees",
    "users": "users",
    "sim_access": "sims",
    "sim_proration": "sim_days",
    "licence_monthly": "licences",
    **dict.fromkeys(("plan_credits", "plan_purchase"), "credits"),
    **dict.fromkeys(("sim_term", "licence_annual"), "terms"),
    **dict.fromkeys(
        ("sim_overage", "sim_roaming", "sim_provisioned_traffic", "sim_suspended_traffic"), "data"
    ),
}


class Cause(Published):
    cause: str = Field(description=f"One of {', '.join(CAUSES)}.")
    title: str
    effect: Effect
    amount: str


class Bill(Published):
    period: Period
    number: str | None = Field(
        description="Null for a forecast, and for a month that had nothing to invoice."
    )
    forecast: bool = Field(
        description="It is not issued yet, and is as it would be if no further event came."
    )
    replaces: str | None = Field(description="The cancelled invoice, if this one is its replacement.")
    total: str


class LineChange(Published):
    """`by_quantity`, `by_price` and `other` add up to `difference`, and so do the causes."""

    section: str
    item: str
    sku: str = Field(description="On device-days, the tiers of both months.")
    variant: str | None
    group: str | None
    for_account: str | None
    for_name: str | None
    late: bool
    description: str
    unit: str
    quantity_before: str | None = Field(description="Null where a quantity means nothing, as on a discount.")
    quantity: str | None
    unit_price_before: str | None = Field(description="The average, where several prices apply.")
    unit_price: str | None
    amount_before: str
    amount: str
    difference: str
    by_quantity: str = Field(description="The change in quantity, at the earlier month's price.")
    by_price: str = Field(description="The change in price, on the later month's quantity.")
    other: str
    line_before: str | None = Field(
        description="The id of the line on the earlier invoice, if it is one line."
    )
    line: str | None
    causes: list[Cause]


class Comparison(Published):
    """The causes add up to `difference` exactly. So do the lines' differences together with `tax`."""

    currency: str | None
    before: Bill
    bill: Bill
    difference: str
    tax: str = Field(description="The difference in tax.")
    causes: list[Cause] = Field(description="The largest first.")
    lines: list[LineChange] = Field(
        description="Those whose amount differs or has a cause, the largest first."
    )

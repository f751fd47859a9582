"""The request body of each action. A field's title and description are also its label and hint in the form."""

from typing import Annotated, Final, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, create_model, model_validator

from fleetbill_contracts.fields import AboveZero, Name, Period, Signed, Text, Unsigned
from fleetbill_contracts.own_lines import MeterName
from fleetbill_contracts.settings import AccountSettings

MOST_AT_ONCE: Final = 1_000_000

Many = Annotated[int, Field(ge=1, le=MOST_AT_ONCE, strict=True)]
Email = Annotated[Text, StringConstraints(max_length=320, pattern=r"^[^@\s]+@[^@\s]+$")]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Invitation(Body):
    user: Name = Field(title="User id")
    email: Email | None = Field(
        default=None, description="Users who share an address are billed as one person."
    )
    type: Name | None = None


class Retyping(Body):
    type: Name


class LicenceCount(Body):
    count: Many = Field(title="Licences")


class LicenceOrder(LicenceCount):
    type: Name
    term: Literal["monthly", "annual"]
    order: Name | None = Field(default=None, title="Order id", description="One is made up if you give none.")


class SimEntry(Body):
    rate_plan: Name | None = Field(default=None, description="A new SIM needs one; others keep theirs.")
    report_group: Name | None = Field(
        default=None, description="SIMs of one plan and group share their data."
    )
    module: Name | None = Field(default=None, description="The device that the SIM is in, such as its IMEI.")


class Provisioning(SimEntry):
    sim: Name = Field(title="ICCID or other id")


class SimMove(Body):
    rate_plan: Name | None = None
    report_group: Name | None = None

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if self.rate_plan is None and self.report_group is None:
            raise ValueError("name a rate plan, a report group or both")
        return self


class PlanChoice(Body):
    plan: Name


class Purchase(PlanChoice):
    quantity: Many = Field(title="Credits", description="One credit is one device for one month.")


class Grant(Purchase):
    reason: Literal["bundle", "bulk", "grant"] | None = None
    amount: Unsigned | None = Field(default=None, description="The total to bill; 0 for a gift.")


class Adjustment(Body):
    reference: Name = Field(description="Adjustments of one month with one reference share a line.")
    amount: Signed = Field(description="Negative for a credit. Tax is added.")
    description: Annotated[Text, Field(min_length=1, max_length=2000, description="As the invoice shows it.")]


class LicencePayment(Body):
    invoice: bool | None = Field(
        default=None,
        strict=True,
        title="Put the first term on the invoice",
        description="Otherwise it counts as paid at checkout.",
    )


class Payout(Body):
    reference: Name = Field(description="Such as that of the bank transfer.")
    amount: AboveZero = Field(description="At most the account's credit.")


class Discount(Body):
    discount: Name = Field(title="Discount id", description="The invoice shows it as the line's reference.")
    percent: AboveZero | None = Field(default=None, description="Give a percent or an amount.")
    amount: AboveZero | None = Field(default=None, description="Taken off each month, before tax.")
    first: Period = Field(alias="from", title="First month", description="Such as 2026-04.")
    through: Period | None = Field(default=None, title="Last month", description="With none, it never ends.")
    meter: MeterName | None = Field(default=None, description="With none, it applies to all meters.")
    description: Annotated[Text, Field(max_length=2000)] | None = Field(
        default=None, description="As the invoice shows it."
    )


class DiscountEnd(Body):
    through: Period = Field(
        title="Last month", description="Such as 2026-04. The discount still applies in it."
    )


class TierChoice(Body):
    tier: Name


class Voiding(Body):
    type: Name = Field(title="Event type")
    source: Name
    id: Name = Field(title="Event id")


Configuration: Final = create_model(  # type: ignore[call-overload]
    "Configuration",
    __base__=Body,
    __doc__=AccountSettings.__doc__,
    **{
        name: (field.annotation, field)
        for name, field in AccountSettings.model_fields.items()
        if name != "account"
    },
)

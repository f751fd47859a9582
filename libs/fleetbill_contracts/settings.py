"""What `account.configured` may set. An unknown field is a mistake, as in a catalog."""

from typing import Literal, Self

from pydantic import Field, model_validator

from fleetbill_contracts.catalog import Address, Closed, Price
from fleetbill_contracts.fields import Name, Text, Unsigned, Whole

Payment = Literal["prepay", "prepay_auto", "postpay"]
TaxExemption = Literal["reverse_charge", "export", "exempt"]


class OwnPrices(Closed):
    devices: dict[Name, Price] = Field(default_factory=dict)
    plans: dict[Name, Price] = Field(default_factory=dict)
    users: dict[Name, Price] = Field(default_factory=dict)
    sim_access: dict[Name, Unsigned] = Field(default_factory=dict)
    sim_overage: dict[Name, Price] = Field(default_factory=dict)


class AccountSettings(Closed):
    """A field that is left out stays as it was; `null` restores its default."""

    account: Name
    name: Name | None = None
    catalog: Name | None = None
    payment: Payment | None = None
    tax_rate: Unsigned | None = None
    tax_exemption: TaxExemption | None = None
    prices: OwnPrices | None = None
    user_minimum: Whole | None = None
    environment_of: Name | None = None
    address: Address | None = None
    tax_id: Text | None = None
    email: Text | None = None

    @model_validator(mode="after")
    def _exempt_means_untaxed(self) -> Self:
        if self.tax_exemption and self.tax_rate not in (None, "0"):
            raise ValueError(f"tax_exemption needs a tax_rate of 0, not {self.tax_rate}")
        return self

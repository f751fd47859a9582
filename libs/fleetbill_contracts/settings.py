"""What `account.configured` may set. An unknown field is a mistake, as in a catalog."""

from typing import TYPE_CHECKING, Any, Final, Literal, Self

from pydantic import Field, create_model, model_validator

from fleetbill_contracts.catalog import Address
from fleetbill_contracts.fields import Endpoint, Name, PaymentDays, Period, StrictModel, Text, Unsigned, Whole
from fleetbill_contracts.meters import METERS

Payment = Literal["prepay", "prepay_auto", "postpay"]
EinvoiceProfile = Literal["en16931", "peppol", "xrechnung"]
TaxExemption = Literal["reverse_charge", "export", "exempt", "outside_scope"]


# A repeated event must parse to what is stored for it, and stored `prices` spell these parts out even if empty.
_ALWAYS_STORED: Final = frozenset({"devices", "plans", "users", "sim_access", "sim_overage"})


def _own_price_field(part: str, price: Any) -> Any:
    by_name = dict[Name, price]
    return (by_name, Field(default_factory=dict)) if part in _ALWAYS_STORED else (by_name | None, None)


_own_prices: dict[str, Any] = {
    part: _own_price_field(part, price)
    for meter in METERS.values()
    for part, price in meter.own_prices.items()
}

if TYPE_CHECKING:

    class OwnPrices(StrictModel):
        """Has a field for each part of `own_prices` that a meter declares."""

else:
    OwnPrices = create_model("OwnPrices", __base__=StrictModel, __module__=__name__, **_own_prices)


class AccountSettings(StrictModel):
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
    billed_to: Name | None = None
    commitment: Unsigned | None = None
    last_month: Period | None = None
    address: Address | None = None
    tax_id: Text | None = None
    email: Text | None = None
    payment_days: PaymentDays | None = None
    buyer_reference: Name | None = None
    order_reference: Name | None = None
    endpoint: Endpoint | None = None
    einvoice: EinvoiceProfile | None = None

    @model_validator(mode="after")
    def _exempt_means_untaxed(self) -> Self:
        if self.tax_exemption and self.tax_rate not in (None, "0"):
            raise ValueError(f"tax_exemption needs a tax_rate of 0, not {self.tax_rate}")
        return self

"""The catalog: what is sold, and at what price. Each meter declares its own section."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, Field, create_model

from fleetbill_contracts.fields import Endpoint, Name, PaymentDays, Period, StrictModel, Text, Unsigned
from fleetbill_contracts.meters import METERS
from fleetbill_contracts.series import NumberFormat
from fleetbill_core.money import minor_digits


def _currency(code: str) -> str:
    minor_digits(code)
    return code


class Address(StrictModel):
    street: Text | None = None
    city: Text | None = None
    postal_code: Text | None = None
    country: Text | None = None


class Seller(StrictModel):
    name: Name
    address: Address | None = None
    tax_id: Name | None = None
    registration_id: Name | None = None
    email: Name | None = None
    phone: Name | None = None
    payment_days: PaymentDays = 30
    contact: Name | None = None
    endpoint: Endpoint | None = None
    iban: Name | None = None
    bic: Name | None = None
    number_format: NumberFormat | None = None
    continue_after: Name | None = None
    note: Annotated[Text, Field(max_length=2000)] | None = None


class _CatalogHead(StrictModel):
    name: Name | None = None
    start: Period = Field(alias="from")
    currency: Annotated[Text, AfterValidator(_currency)]
    review_late_above: Unsigned | None = None
    seller: Seller | None = None


if TYPE_CHECKING:
    from fleetbill_contracts.meters.consumption import Consumption
    from fleetbill_contracts.meters.devices import Devices
    from fleetbill_contracts.meters.plans import Plans
    from fleetbill_contracts.meters.sims import Sims
    from fleetbill_contracts.meters.users import Users

    class Catalog(_CatalogHead):
        """What type checkers see. A section that is not listed here is read with `getattr`."""

        devices: Devices | None = None
        plans: Plans | None = None
        sims: Sims | None = None
        users: Users | None = None
        consumption: Consumption | None = None

else:
    _sections: dict[str, Any] = {name: (meter.catalog_section | None, None) for name, meter in METERS.items()}
    Catalog = create_model("Catalog", __base__=_CatalogHead, __module__=__name__, **_sections)

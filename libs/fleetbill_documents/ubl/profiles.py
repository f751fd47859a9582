"""The profiles of EN 16931, and how each identifies itself."""

from typing import Final, NamedTuple

from fleetbill_contracts.invoices import Buyer
from fleetbill_contracts.settings import EinvoiceProfile

_STANDARD: Final = "urn:cen.eu:en16931:2017"
_BILLING: Final = "urn:fdc:peppol.eu:2017:poacc:billing:01:1.0"


class Profile(NamedTuple):
    title: str
    customization: str
    process: str | None = None


EN16931: Final = Profile("EN 16931", _STANDARD)
PEPPOL: Final = Profile(
    "Peppol BIS 3", f"{_STANDARD}#compliant#urn:fdc:peppol.eu:2017:poacc:billing:3.0", _BILLING
)
XRECHNUNG: Final = Profile(
    "XRechnung", f"{_STANDARD}#compliant#urn:xeinkauf.de:kosit:xrechnung_3.0", _BILLING
)
_BY_NAME: Final = {"en16931": EN16931, "peppol": PEPPOL, "xrechnung": XRECHNUNG}


def profile_for(buyer: Buyer, chosen: EinvoiceProfile | None = None) -> Profile:
    return _BY_NAME[chosen or buyer.einvoice or "en16931"]

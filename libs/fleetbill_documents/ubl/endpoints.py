"""Electronic addresses, such as 0208:0123456749: a scheme of the EAS code list, and an id in it."""

import re
from collections.abc import Callable
from typing import Final

from stdnum import ean, luhn
from stdnum.au import abn
from stdnum.no import orgnr

EMAIL: Final = "EM"
PEPPOL_SCHEMES: Final = frozenset(
    {
        *(f"{code:04}" for code in (2, 7, 9, 60, 88, 96, 97, 106, 130, 135, 142, 151, 183, 184, 188)),
        *(f"{code:04}" for code in (190, 191, 192, 195, 196, 198, 199, 200, 201, 204, 208, 209, 210)),
        *(f"{code:04}" for code in (211, 216, 218, 221, 225, 230, 235, 240, 242, 244, 245, 246, 248)),
        *map(str, (9910, 9913, 9914, 9915, 9918, 9919, 9920, *range(9922, 9954), 9957, 9959)),
    }
)
SCHEMES: Final = PEPPOL_SCHEMES | {
    *(f"{code:04}" for code in (37, 147, 154, 158, 170, 177, 193, 194, 202, 203, 205, 212, 213, 215)),
    *("0217", "0219", "0220", "AN", "AQ", "AS", "AU", EMAIL),
}

# The schemes whose ids Peppol rejects if they are malformed: the form, and the check digits.
_FORMS: Final[dict[str, tuple[str, Callable[[str], bool]]]] = {
    "0007": ("[0-9]{10}", luhn.is_valid),
    "0088": ("[0-9]{2,}", lambda number: ean.calc_check_digit(number[:-1]) == number[-1]),
    "0096": ("[0-9]{10}", bool),
    "0151": ("[0-9]{11}", abn.is_valid),
    "0184": ("(DK)?[0-9]{8}", bool),
    "0192": ("[0-9]{9}", orgnr.is_valid),
    "0198": ("DK[0-9]{8}", bool),
    "0208": ("[0-9]{10}", lambda number: 97 - int(number[:8]) % 97 == int(number[8:])),
}


def split(endpoint: str) -> tuple[str, str]:
    scheme, _, number = endpoint.partition(":")
    return scheme, number


def is_well_formed(scheme: str, number: str) -> bool:
    if scheme not in _FORMS:
        return True
    form, checks_out = _FORMS[scheme]
    return bool(re.fullmatch(form, number)) and checks_out(number)

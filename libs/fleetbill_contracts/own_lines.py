"""The lines that invoicing adds to the meters'.

Each section names the events and settings that it reads. A change to one of those reopens closed months.
"""

from typing import Final

from fleetbill_contracts.fields import Signed, Text
from fleetbill_contracts.shapes import OfAccount, WithSubject
from fleetbill_contracts.specs import ACCOUNTS, EventType, LineItem, Section


class Adjustment(OfAccount):
    amount: Signed
    description: Text


ONE_OFFS: Final = Section(
    name="one_off",
    title="One-off",
    heading="One-off charges and credits",
    revenue_account="OneOff",
    events=(EventType("account.adjusted", ACCOUNTS, WithSubject[Adjustment]),),
    items=(
        LineItem(
            "one_off",
            "Adjustment {sku}",
            "An adjustment that was made to the account.",
            account_events=("account.adjusted",),
        ),
    ),
)

OWN_SECTIONS: Final = (ONE_OFFS,)

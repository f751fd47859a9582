"""The request bodies of the actions that follow an invoice."""

from datetime import date
from typing import Annotated

from pydantic import Field

from fleetbill_contracts.fields import AboveZero, Name, Text
from fleetbill_portal.actions.bodies import Body


class Transfer(Body):
    reference: Name = Field(description="The bank's reference for the transfer.")
    amount: AboveZero
    invoice: Name | None = Field(
        default=None, description="Its number. With none, the money counts for the account as a whole."
    )
    day: date | None = Field(default=None, description="When the money moved. Today, if left out.")
    currency: Name | None = Field(default=None, description="If given, it must be the account's.")


class WriteOff(Body):
    invoice: Name = Field(description="Its number.")
    amount: AboveZero = Field(description="At most what is open of it.")


class SetOff(Body):
    invoice: Name = Field(description="Its number.")
    amount: AboveZero = Field(description="At most the account's credit, and what is open of the invoice.")


class Reissue(Body):
    invoice: Name = Field(description="Its number.")
    reason: Annotated[Text, Field(min_length=1, max_length=256, description="Both new documents show it.")]

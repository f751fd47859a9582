"""Credit pools and allocations."""

from typing import Final

from pydantic import Field

from fleetbill_contracts.usage import Published
from fleetbill_contracts.views.asking import MonthPaging, Page, Paging, View, Words


class CreditPool(Published):
    plan: str
    credits: int = Field(description="In the pool now.")
    renews_on: str
    renewing: int = Field(description="Devices that need a credit on that day.")
    short: int = Field(description="Of those, how many would be switched off for lack of a credit.")


class Movement(Published):
    day: str = Field(
        description="Activations and changes are summed by month, and dated at its end or today."
    )
    plan: str
    cause: str
    credits: int
    balance: int
    amount: str | None = Field(default=None, description="What added credits were billed.")
    to_come: bool


class AllocationSearch(MonthPaging):
    plan: Words = ""


class AllocationRow(Published):
    device: str
    plan: str
    first_day: str
    last_day: str
    days: int
    share: str = Field(description="Of the month: what it used of its credit, or is billed for.")
    paid: str = Field(description="credit, purchase, postpay, before billing, after billing, or unknown.")
    renewal: bool
    changed_to: str | None
    running: bool


POOLS: Final = View("pools", Paging, Page[CreditPool], "plans")
MOVEMENTS: Final = View("movements", Paging, Page[Movement], "plans")
ALLOCATIONS: Final = View("allocations", AllocationSearch, Page[AllocationRow], "plans")
DEVICE_ALLOCATIONS: Final = View("device_allocations", Paging, Page[AllocationRow], "plans")

"""Lists that differ between an operator's token and an account's."""

import asyncio
from collections.abc import Sequence
from typing import Final

from pydantic import Field

from fleetbill_contracts.fields import Period
from fleetbill_contracts.services import METER_NAMES
from fleetbill_contracts.usage import Published
from fleetbill_contracts.views import accounts, operations
from fleetbill_contracts.views.accounts import AccountRow
from fleetbill_contracts.views.asking import OfMonth, Page, Paging
from fleetbill_contracts.views.devices import DeviceDay
from fleetbill_contracts.views.operations import WarningRow
from fleetbill_core.calendar import month_text
from fleetbill_portal import joined
from fleetbill_portal.payers import PaidMonths
from fleetbill_portal.visits import Visit

_BILLED: Final = "billed."  # starts a cursor that is past the token's own account


class UsageCharge(Published):
    """A line of a month's usage, before discounts and tax."""

    item: str
    sku: str
    variant: str | None
    group: str | None
    period: Period = Field(description="The month of service.")
    description: str
    quantity: str
    unit: str | None
    amount: str | None = Field(description="Null to the account's own token if another account pays.")


async def _months_paid_by_others(visit: Visit) -> PaidMonths:
    """What a payer is charged is between it and the seller, so the account's own token is not shown it."""
    if visit.token.operator or visit.paid:
        return PaidMonths([], "")
    account = await visit.ask(accounts.ACCOUNT)
    return PaidMonths(account.payers, account.running_period)


async def charges(visit: Visit, question: OfMonth, meters: Sequence[str] = METER_NAMES) -> Page[UsageCharge]:
    hidden = await _months_paid_by_others(visit)
    months = await asyncio.gather(*(visit.ask(accounts.CHARGES, question, meter) for meter in meters))
    rows = [UsageCharge.model_validate(dict(charge)) for month in months for charge in month.charges]
    for row in rows:
        row.amount = None if row.period in hidden else row.amount
    return Page(items=rows)


async def device_days(visit: Visit, question: OfMonth) -> Page[DeviceDay]:
    days, hidden = await asyncio.gather(joined.device_days(visit, question), _months_paid_by_others(visit))
    for day in days.items:
        day.charge = None if day.day in hidden else day.charge
    return days


async def account_list(visit: Visit, paging: Paging) -> Page[AccountRow]:
    """An account's token gets its own account, and then those that are billed to it."""
    if visit.token.operator:
        return await visit.ask(accounts.ACCOUNTS, paging)
    rows = [] if paging.after else (await visit.ask(accounts.ACCOUNTS, paging)).items
    room = paging.limit - len(rows)
    rest = Paging(search=paging.search, after=paging.after.removeprefix(_BILLED), limit=max(room, 1))
    billed = await visit.ask(accounts.BILLED_ACCOUNTS, rest)
    if not room:
        return Page(items=rows, next=_BILLED if billed.items or billed.next else None)
    running = month_text(visit.running_month)
    hidden = dict.fromkeys(("payment", "environment_of", "held", "currency", "last_period", "last_total"))
    rows += [
        AccountRow(
            account=row.account,
            name=row.name,
            billed_to=visit.account if running <= (row.last or running) else None,
            credit="0",
            **hidden,
        )
        for row in billed.items
        if row.first <= running
    ]
    return Page(items=rows, next=billed.next and _BILLED + billed.next)


async def warnings(visit: Visit, paging: Paging) -> Page[WarningRow]:
    """An account's token gets only those that are fit for a customer, and no advice for operators."""
    if visit.token.operator:
        return await visit.ask(operations.WARNINGS, paging)
    page = await visit.ask(operations.WARNINGS, paging.model_copy(update={"search": ""}))
    page.items = [
        row.model_copy(update={"fix": ""})
        for row in page.items
        if row.for_customer and row.account == visit.account and paging.search.lower() in row.message.lower()
    ]
    return page

"""The two writes of a month end: approving late lines, and closing."""

import uuid
from typing import Final

from pydantic import Field

from fleetbill_contracts.events import Event
from fleetbill_contracts.fields import Period, Signed
from fleetbill_contracts.views import accounts
from fleetbill_contracts.views.month_end import START_CLOSE, WAITING_REISSUES, CloseOrder
from fleetbill_contracts.views.operations import CloseState
from fleetbill_portal import kept
from fleetbill_portal.actions.action import Action
from fleetbill_portal.actions.bodies import Body
from fleetbill_portal.actions.performing import perform
from fleetbill_portal.drafts import running_period
from fleetbill_portal.visits import Visit


class Closing(Body):
    period: Period = Field(description="Every month through this one is closed. It must have ended.")


class LateLines(Body):
    period: Period = Field(description="The month of the invoice.")
    late_total: Signed = Field(description="The sum of its late lines before tax, as you reviewed it.")


APPROVE: Final = Action(
    path="invoices/approve",
    title="Approve late lines",
    event="invoice.approved",
    judge="invoicing",
    effect="The next close issues the invoice, unless its late lines have changed by more than the catalog's limit.",
    body=LateLines,
    operators_only=True,
)


async def start_close(visit: Visit, closing: Closing) -> CloseState:
    """Invoicing publishes the request, so the portal needs no right to the closes topic."""
    return await visit.ask(START_CLOSE, CloseOrder(close=uuid.uuid4().hex, period=closing.period))


async def approve(visit: Visit, given: object, key: str | None) -> Event:
    """Waits briefly for invoicing to store it, so that the next dry run counts it."""
    event = await perform(visit, APPROVE, given, key)
    await visit.ask(accounts.ACCOUNT, fresh=True)
    kept.forget(visit.replica)
    # By itself, a reissue that has waited for long is tried again only every ten minutes.
    if any(row.account == event.account for row in (await visit.ask(WAITING_REISSUES)).items):
        await visit.ask(
            START_CLOSE, CloseOrder(close=uuid.uuid4().hex, period=running_period(visit), issue=False)
        )
    return event

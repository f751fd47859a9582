"""An operator's actions on issued invoices and their payment, and the checks on them."""

from typing import Final

from fleetbill_contracts import payments
from fleetbill_contracts.events import Event
from fleetbill_contracts.payloads import REISSUE_REQUESTED
from fleetbill_contracts.views import events
from fleetbill_contracts.views.accounts import Account
from fleetbill_contracts.views.asking import MAX_ROWS
from fleetbill_contracts.views.receivables import INVOICE_BALANCES, InvoiceNumbers
from fleetbill_core.errors import RefusedError
from fleetbill_core.money import exact, minor_digits
from fleetbill_portal.actions import contracts
from fleetbill_portal.actions.action import Action
from fleetbill_portal.actions.bodies import Body
from fleetbill_portal.actions.payment_bodies import Reissue, SetOff, Transfer, WriteOff
from fleetbill_portal.receivables import SERVICE
from fleetbill_portal.visits import Visit

INVOICE_ACTIONS: Final = (
    Action(
        path="payments/receive",
        title="Record a payment",
        event=payments.RECEIVED,
        judge=SERVICE,
        effect="It pays the invoice that it names. The rest pays the oldest open invoices, and then the next one.",
        body=Transfer,
        subject="reference",
        operators_only=True,
    ),
    Action(
        path="payments/refund",
        title="Record a refund",
        event=payments.REFUNDED,
        judge=SERVICE,
        effect="This records that you paid money back; it moves none. What that money had paid is open again.",
        body=Transfer,
        subject="reference",
        operators_only=True,
    ),
    Action(
        path="invoices/write-off",
        title="Write off",
        event=payments.WRITTEN_OFF,
        judge=SERVICE,
        effect="That much is no longer open. The invoice and its tax do not change.",
        body=WriteOff,
        operators_only=True,
    ),
    Action(
        path="credit/set-off",
        title="Set off credit",
        event=payments.RECEIVED,
        judge=SERVICE,
        effect="The credit is recorded as paid out, and as received for the invoice. Later invoices have that much less credit.",
        body=SetOff,
        operators_only=True,
    ),
    Action(
        path="invoices/reissue",
        title="Reissue",
        event=REISSUE_REQUESTED.name,
        judge="invoicing",
        effect="A credit note cancels the invoice, and a replacement has today's seller and buyer. This cannot be undone.",
        body=Reissue,
        operators_only=True,
    ),
)


async def check(visit: Visit, account: Account, body: Body, event: Event) -> None:
    if isinstance(body, Transfer | WriteOff | SetOff) and account.currency:
        digits = minor_digits(account.currency)
        if (exact(body.amount) * 10**digits).denominator != 1:
            raise RefusedError(
                f"{body.amount} has more decimals than {account.currency}, which has {digits}."
            )
    if isinstance(body, Transfer):
        await _check_not_recorded(visit, event)
    elif isinstance(body, SetOff):
        contracts.check_payout(account, event)
        await _check_open(visit, body)


async def _check_not_recorded(visit: Visit, event: Event) -> None:
    """One transfer may pay several invoices, so a reference may repeat with another invoice or amount."""
    search = events.EventSearch(types=[event.type], limit=MAX_ROWS)
    for earlier in (await visit.ask(events.EVENTS.of(SERVICE), search, event.subject, fresh=True)).items:
        same_amount = exact(earlier.data["amount"]) == exact(event.data["amount"])
        same_invoice = earlier.data.get("invoice") == event.data.get("invoice")
        if same_amount and same_invoice and not (earlier.voided or earlier.ignored):
            raise RefusedError(
                f"That amount is already recorded under {event.subject!r}, on {earlier.time[:10]}. "
                "If this is another transfer, give it another reference."
            )


async def _check_open(visit: Visit, body: SetOff) -> None:
    for balance in (
        await visit.ask(INVOICE_BALANCES, InvoiceNumbers(numbers=[body.invoice]), fresh=True)
    ).items:
        if balance.status == "cancelled":
            instead = f" Name its replacement, {balance.replaced_by}." if balance.replaced_by else ""
            raise RefusedError(f"Invoice {balance.number} is cancelled.{instead}")
        if exact(body.amount) > exact(balance.open):
            raise RefusedError(f"Only {balance.open} {balance.currency} of invoice {balance.number} is open.")
        return
    raise RefusedError(f"The account has no invoice {body.invoice!r}.")

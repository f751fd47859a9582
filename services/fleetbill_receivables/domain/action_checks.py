"""Catches an operator's likely mistakes before the event is sent. Once sent, every event follows the rules."""

from dataclasses import replace

from fleetbill_contracts.events import Event
from fleetbill_contracts.payments import RECEIVED, REFUNDED, WRITTEN_OFF
from fleetbill_core.calendar import DAY, Day
from fleetbill_receivables.domain.allocation import allocate
from fleetbill_receivables.domain.ledger import Ledger


def misfit(ledger: Ledger, event: Event, today: Day) -> str | None:
    allocation = allocate(ledger, max(today, event.time // DAY))
    if reason := replace(ledger, events=[*ledger.events, event]).why_ignored(event):
        return reason
    amount, named = ledger.units(event.data["amount"]), event.data.get("invoice")
    if named is not None and named not in allocation.claim_named:
        return f"the account has no invoice {named!r}"
    if event.type == WRITTEN_OFF:
        claim = allocation.claim_named[event.data["invoice"]]
        if claim is None:
            return f"invoice {named} is cancelled"
        if amount > claim.open:
            return f"only {ledger.text(claim.open)} of invoice {claim.document.number} is open"
    if event.type == REFUNDED:
        received = sum(move.counted for move in allocation.movements if move.event.type == RECEIVED)
        refunded = sum(move.counted for move in allocation.movements if move.event.type == REFUNDED)
        if amount > received - refunded:
            return f"the account has paid only {ledger.text(received - refunded)}, after earlier refunds"
    return None

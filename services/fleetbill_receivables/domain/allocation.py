"""Decides which invoices an account's money pays. Amounts are in minor units."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from fleetbill_contracts.events import Event
from fleetbill_contracts.payments import RECEIVED, REFUNDED, WRITTEN_OFF
from fleetbill_contracts.views.receivables import InvoiceStatus
from fleetbill_core.calendar import Day
from fleetbill_receivables.domain.ledger import Document, Ledger


@dataclass(slots=True)
class Claim:
    """What one invoice or replacement is owed, and has got."""

    document: Document
    owed: int
    paid: int = 0
    written_off: int = 0
    cancelled: bool = False
    replaced_by: str | None = None

    @property
    def open(self) -> int:
        return self.owed - self.paid - self.written_off

    def days_overdue(self, day: Day) -> int:
        due_day = self.document.due_day
        return max(day - due_day, 0) if self.open and due_day is not None else 0

    def status(self, day: Day) -> InvoiceStatus:
        if self.cancelled:
            return "cancelled"
        if not self.open:
            return "written_off" if self.written_off else "paid"
        return "overdue" if self.days_overdue(day) else "open"


@dataclass(slots=True)
class Movement:
    """A payment, a refund or a write-off."""

    event: Event
    amount: int
    claim: Claim | None  # the one that it names, or that has replaced it
    ignored: str | None
    counted: int = 0  # Of a write-off, the part that has not lapsed.


class Allocation(NamedTuple):
    ledger: Ledger
    day: Day
    claims: list[Claim]  # oldest first
    movements: list[Movement]  # in the order of their events
    unallocated: int
    claim_named: dict[str, Claim | None]  # for each document's number, where its money goes


def allocate(ledger: Ledger, day: Day) -> Allocation:
    """As of the end of that day."""
    documents = ledger.documents_through(day)
    claims = _claims(ledger, documents)
    claim_named = {document.number: _successor(claims, document) for document in documents}
    movements = [
        Movement(
            event,
            ledger.units(event.data["amount"]),
            claim_named.get(event.data.get("invoice", "")),
            ledger.why_ignored(event),
        )
        for event in ledger.events_through(day)
    ]
    money = [move for move in movements if move.event.type != WRITTEN_OFF and not move.ignored]
    for move in money:
        move.counted = move.amount
    named_shares = _pay_named(money)
    _write_off([move for move in movements if move.event.type == WRITTEN_OFF])
    other_money = sum(map(_signed, money)) - sum(share for _, share in named_shares)
    if other_money >= 0:
        unallocated = _pay_oldest(list(claims.values()), other_money)
    else:
        unallocated = -_take_back(named_shares, -other_money)
    return Allocation(ledger, day, list(claims.values()), movements, unallocated, claim_named)


def _signed(move: Movement) -> int:
    return -move.amount if move.event.type == REFUNDED else move.amount


def _claims(ledger: Ledger, documents: list[Document]) -> dict[str, Claim]:
    claims = {
        document.number: Claim(document, max(ledger.units(document.amount_due), 0))
        for document in documents
        if document.kind != "credit_note"
    }
    for document in documents:
        if cancelled := claims.get(document.cancels or ""):
            cancelled.cancelled, cancelled.owed = True, 0
            if document.kind == "replacement":
                cancelled.replaced_by = document.number
    return claims


def _successor(claims: dict[str, Claim], document: Document) -> Claim | None:
    """A replacement can be cancelled in its turn, so this follows the chain to its end."""
    claim = claims.get((document.cancels or "") if document.kind == "credit_note" else document.number)
    seen = set()
    while claim and claim.cancelled:
        if claim.document.number in seen:
            return None
        seen.add(claim.document.number)
        claim = claims.get(claim.replaced_by or "")
    return claim


def _pay_named(money: list[Movement]) -> list[tuple[Claim, int]]:
    """Returns what each payment gave to the invoice that it names, oldest payment first."""
    net: Counter[str] = Counter()
    for move in money:
        if move.claim:
            net[move.claim.document.number] += _signed(move)
    shares = []
    for move in money:
        if (claim := move.claim) and move.event.type == RECEIVED:
            share = min(move.amount, min(net[claim.document.number], claim.owed) - claim.paid)
            if share > 0:
                claim.paid += share
                shares.append((claim, share))
    return shares


def _write_off(write_offs: list[Movement]) -> None:
    for move in write_offs:
        if move.claim:
            move.counted = min(move.amount, move.claim.open)
            move.claim.written_off += move.counted


def _pay_oldest(claims: list[Claim], money: int) -> int:
    """Returns what is left."""
    for claim in claims:
        share = min(money, claim.open)
        claim.paid += share
        money -= share
    return money


def _take_back(named_shares: list[tuple[Claim, int]], missing: int) -> int:
    """Returns what is still missing."""
    for claim, share in reversed(named_shares):
        taken = min(missing, share)
        claim.paid -= taken
        missing -= taken
    return missing

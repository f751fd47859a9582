"""An account's documents and money in the order of time: for its statement, and for the journal."""

from typing import Any, Final

from fleetbill_contracts.payments import RECEIVED, REFUNDED, WRITTEN_OFF
from fleetbill_contracts.topics import TYPE_PREFIX
from fleetbill_contracts.views.receivables import EntryKind, MoneyEntry, Statement, StatementLine
from fleetbill_core.calendar import Instant, day_text, instant_text
from fleetbill_receivables.domain.ageing import account_balance, invoice_balances
from fleetbill_receivables.domain.allocation import Allocation, Movement

_KINDS: Final[dict[str, EntryKind]] = {RECEIVED: "payment", REFUNDED: "refund", WRITTEN_OFF: "write_off"}
_NO_EVENT: Final = dict.fromkeys(("note", "type", "source", "id"))


def note_on(allocation: Allocation, move: Movement) -> str | None:
    """Why an event does less, or something else, than its sender may expect."""
    if move.ignored:
        return f"ignored: {move.ignored}"
    named = move.event.data.get("invoice")
    if named and not move.claim:
        cause = "is cancelled" if named in allocation.claim_named else "is not an invoice of this account"
        effect = "it has lapsed" if move.event.type == WRITTEN_OFF else "it counts as naming none"
        return f"{named} {cause}, so {effect}"
    if move.counted < move.amount:
        return f"{allocation.ledger.text(move.amount - move.counted)} has lapsed, because it was not owed"
    if move.claim and move.claim.document.number != named:
        return f"counts for the replacement, {move.claim.document.number}"
    return None


def statement_of(allocation: Allocation) -> Statement:
    ledger = allocation.ledger
    changes: list[tuple[Instant, int, dict[str, Any]]] = []
    documents = ledger.documents_through(allocation.day)
    for document in sorted(documents, key=lambda document: document.kind == "replacement"):
        fields = {"kind": document.kind, "reference": document.number, "invoice": document.cancels}
        changes.append((document.issued_at, ledger.units(document.amount_due), fields | _NO_EVENT))
    for move in allocation.movements:
        event = move.event
        fields = {
            "kind": _KINDS[event.type],
            "reference": event.subject,
            "invoice": event.data.get("invoice"),
            "note": note_on(allocation, move),
            "type": TYPE_PREFIX + event.type,
            "source": event.source,
            "id": event.id,
        }
        changes.append((event.time, move.counted if event.type == REFUNDED else -move.counted, fields))
    lines, balance = [], 0
    for at, amount, shown in sorted(changes, key=lambda change: change[0]):
        balance += amount
        lines.append(
            StatementLine(
                time=instant_text(at), amount=ledger.text(amount), balance=ledger.text(balance), **shown
            )
        )
    return Statement(
        **dict(account_balance(allocation)),
        as_of=day_text(allocation.day),
        balance=ledger.text(balance),
        lines=lines[::-1],
        invoices=invoice_balances(allocation),
    )


def money_entries(allocation: Allocation) -> list[MoneyEntry]:
    """Money cannot be booked while its currency is unknown, so such an account has none."""
    ledger = allocation.ledger
    return [
        MoneyEntry(
            kind=_KINDS[move.event.type],
            account=ledger.account,
            name=ledger.latest_document.buyer if ledger.latest_document else ledger.account,
            time=instant_text(move.event.time),
            reference=move.event.subject,
            invoice=move.event.data.get("invoice"),
            amount=ledger.text(move.counted),
            currency=ledger.currency,
            source=move.event.source,
            id=move.event.id,
        )
        for move in allocation.movements
        if move.counted and ledger.currency
    ]

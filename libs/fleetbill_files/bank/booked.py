"""Recognises a bank's transaction that has been booked before."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_contracts.payments import RECEIVED
from fleetbill_core.calendar import DAY
from fleetbill_files.bank.invoice_numbers import tokens_of
from fleetbill_files.bank.rows import BankRow
from fleetbill_files.imports.identity import SOURCE, event_id
from fleetbill_files.imports.times import DAY_S

PART: Final = "/"  # In an id, before the number of one invoice's part of a transaction.

_WITH_REFERENCE: Final = "ref-"
_NEAR_DAYS: Final = 5  # A booking date and a value date differ by less; a weekly standing order by more.


def transaction_ids(rows: Iterable[BankRow]) -> list[str]:
    """From what the bank wrote, and not from what was matched. Equal rows of one file are counted off.

    Never change how the id is made: every statement imported before would be booked again.
    """
    seen: Counter[tuple[int, str, str, str]] = Counter()
    ids = []
    for row in rows:
        texts = sorted({"".join(tokens_of(text)) for text in (*row.texts, row.invoice, row.payer)} - {""})
        fact = row.at // DAY_S, f"{row.amount:f}", row.reference, " ".join(texts)
        seen[fact] += 1
        digest = event_id(RECEIVED, "", row.reference, fact[0], str(seen[fact]), fact[1], fact[3])
        ids.append(_WITH_REFERENCE + digest if row.reference else digest)
    return ids


@dataclass
class Booking:
    """One earlier payment; if an import divided it, all its parts."""

    account: str
    day: int
    reference: str
    has_bank_reference: bool
    amount: Decimal = Decimal()


class Booked:
    def __init__(self, events: Iterable[Event], ids_in_file: Collection[str]) -> None:
        """Voided payments count too: one that bounced must not come back with the next import."""
        payments = {
            (event.account, event.source, event.id): event for event in events if event.type == RECEIVED
        }
        bookings: dict[tuple[str, str, str], Booking] = {}
        self.ids: set[str] = set()
        for event in payments.values():
            is_imported = event.source == SOURCE
            whole_id = event.id.partition(PART)[0] if is_imported else event.id
            if is_imported and whole_id in ids_in_file:
                self.ids.add(whole_id)
                continue
            has_reference = is_imported and whole_id.startswith(_WITH_REFERENCE)
            booking = Booking(event.account, event.time // DAY, event.subject, has_reference)
            bookings.setdefault((event.account, event.source, whole_id), booking).amount += Decimal(
                event.data["amount"]
            )
        self._by_reference: dict[tuple[str, Decimal], list[Booking]] = {}
        self._by_day: dict[tuple[str, int, Decimal], list[Booking]] = {}
        self._taken: set[int] = set()
        for booking in bookings.values():
            self._by_reference.setdefault((booking.reference, booking.amount), []).append(booking)
            self._by_day.setdefault((booking.account, booking.day, booking.amount), []).append(booking)

    def take_same(self, row: BankRow) -> Booking | None:
        """One under the row's reference: recorded by hand, or imported when the row had another text or date."""
        alike = self._by_reference.get((row.reference, row.amount), ())
        return self._take(booking for booking in alike if abs(booking.day - row.at // DAY_S) <= _NEAR_DAYS)

    def take_similar(self, row: BankRow, account: str) -> Booking | None:
        """One of that account, day and amount, unless two references of the bank tell them apart."""
        alike = self._by_day.get((account, row.at // DAY_S, row.amount), ())
        return self._take(booking for booking in alike if not (booking.has_bank_reference and row.reference))

    def _take(self, bookings: Iterable[Booking]) -> Booking | None:
        """An earlier payment stands for one row at most."""
        for booking in bookings:
            if id(booking) not in self._taken:
                self._taken.add(id(booking))
                return booking
        return None

"""The events of the payments topic: money that came in, went back, or was given up."""

from typing import Final, NotRequired

from fleetbill_contracts.fields import AboveZero, Name
from fleetbill_contracts.shapes import OfAccount, WithoutSubject, WithSubject
from fleetbill_contracts.specs import EventType

TOPIC: Final = "payments"

RECEIVED: Final = "payment.received"
REFUNDED: Final = "payment.refunded"
WRITTEN_OFF: Final = "invoice.written_off"


class Payment(OfAccount):
    amount: AboveZero
    currency: NotRequired[Name]
    invoice: NotRequired[Name]


class WriteOff(OfAccount):
    invoice: Name
    amount: AboveZero


EVENTS: Final = (
    EventType(RECEIVED, TOPIC, WithSubject[Payment]),
    EventType(REFUNDED, TOPIC, WithSubject[Payment]),
    EventType(WRITTEN_OFF, TOPIC, WithoutSubject[WriteOff]),
)

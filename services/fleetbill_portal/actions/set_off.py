"""Setting credit off takes two events: the credit is paid out, and received as a payment.

Their ids differ only in the ending. So a retry sends the same pair, and voiding one in the portal voids both.
"""

from typing import Final

from fleetbill_contracts import payments
from fleetbill_contracts.events import Event, parse_event
from fleetbill_contracts.own_lines import CREDIT_REFUNDED
from fleetbill_contracts.topics import TYPE_PREFIX, VOID

PAYMENT_ENDING: Final = ".set-off-payment"
_PAYOUT_ENDING: Final = ".set-off-credit"
# By the ending of one event's id, the ending and the type of the other.
_OTHER: Final = {
    PAYMENT_ENDING: (_PAYOUT_ENDING, CREDIT_REFUNDED.name),
    _PAYOUT_ENDING: (PAYMENT_ENDING, payments.RECEIVED),
}


def other_half(event: Event) -> list[Event]:
    """The event that belongs with a set-off's payment, or with the void of either half. Otherwise none."""
    whole = event.as_cloudevent()
    named = event.data["id"] if event.type == VOID else event.id
    for ending, (other_ending, other_type) in _OTHER.items():
        if named.endswith(ending):
            other = {"id": named.removesuffix(ending) + other_ending, "type": TYPE_PREFIX + other_type}
            if event.type == VOID:
                return [parse_event(whole | {"id": f"{event.id}.2", "data": whole["data"] | other})]
            data = {"account": event.account, "amount": event.data["amount"]}
            return [parse_event(whole | other | {"data": data})]
    return []

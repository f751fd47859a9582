"""What follows from one attempt to deliver."""

from typing import Final, NamedTuple

from fleetbill_contracts.views.delivery import DeliveryState
from fleetbill_core.calendar import SECOND, Instant

_MINUTE, _HOUR = 60, 3600
# The wait after each failure. Together they are a little over three days.
BACK_OFF_S: Final = (
    *(2, 5, 15, _MINUTE, 5 * _MINUTE, 30 * _MINUTE),
    *(hours * _HOUR for hours in (2, 5, 10, 14, 20, 24)),
)
_MOST_ASKED_S: Final = 6 * _HOUR


class Attempt(NamedTuple):
    sent: bool
    problem: str | None = None  # On a mail that was sent, why it lacks its UBL.
    permanent: bool = False
    retry_after_s: int = 0  # as the receiver asked
    recipient: str | None = None


def after(attempt: Attempt, earlier_failures: int, now: Instant) -> tuple[DeliveryState, Instant | None]:
    """The new state, and when to try again."""
    if attempt.sent:
        return ("incomplete" if attempt.problem else "delivered"), None
    if attempt.permanent or earlier_failures >= len(BACK_OFF_S):
        return "failed", None
    wait_s = max(BACK_OFF_S[earlier_failures], min(attempt.retry_after_s, _MOST_ASKED_S))
    return "retrying", now + wait_s * SECOND

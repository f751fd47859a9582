"""The rules that keep old things from being sent in bulk."""

from typing import Final, NamedTuple

from fleetbill_core.calendar import DAY, SECOND, Instant

STALE_AFTER: Final = 7 * DAY  # longer than all retries together
_OFF_AFTER: Final = DAY

STALE: Final = "It was over 7 days old when its turn came."
RESTORED: Final = "The store of delivery was restored from a backup, or the invoices topic was replaced, so this may have been sent already."
HISTORY: Final = "Its month is from before the installation, but the invoice that it cancels was mailed."


class Window(NamedTuple):
    """When a channel was first, and last, seen with its settings."""

    since: Instant
    seen_at: Instant

    def takes(self, at: Instant, *, configured: bool) -> bool:
        """A replica that lacks the settings queues for a day, so a rolling change of settings loses nothing."""
        return at >= self.since and (configured or at < self.seen_at + _OFF_AFTER)


def whole_second(at: Instant) -> Instant:
    """An invoice's time of issue has no fraction, so a limit that it is compared with must have none."""
    return at // SECOND * SECOND

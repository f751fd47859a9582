"""What the public API raises and warns of, besides RefusedError and InvalidEventError."""

from typing import Final

from fleetbill_contracts.invoices import Invoice
from fleetbill_core.errors import RefusedError

_NAMED: Final = 10


class HeldAccountsError(RefusedError):
    """Some accounts cannot be billed without guessing. The others' invoices are in `invoices`."""

    def __init__(self, held: dict[str, str], invoices: list[Invoice]) -> None:
        self.held, self.invoices = held, invoices
        lines = [f"{account} is held: {held[account]}." for account in sorted(held)[:_NAMED]]
        if len(held) > _NAMED:
            lines.append(f"... and {len(held) - _NAMED:,} more.")
        super().__init__("\n".join(lines))


class UnavailableError(RefusedError):
    """Kafka did not answer. Some of the events may have been sent; sending them all again is safe."""


class BillingWarning(UserWarning):
    """Something is legal, but probably a mistake."""

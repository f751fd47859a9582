"""Makes whole invoices of the messages on the invoices topic."""

from fleetbill_contracts.invoices import Invoice, InvoiceIssued, InvoicePart, Line
from fleetbill_core.errors import RefusedError


class InvoiceJoiner:
    """Takes the topic's messages in order. Joins a large invoice's parts, and drops repeats."""

    def __init__(self) -> None:
        self._numbers: set[str | None] = set()
        self._parts: dict[tuple[str | None, str, str | None], dict[int, list[Line]]] = {}

    def add(self, message: object) -> Invoice | None:
        if not isinstance(message, InvoiceIssued | InvoicePart) or message.number in self._numbers:
            return None
        # After a restore, the number of an invoice that never arrived whole is given to another.
        key = message.number, message.account, message.issued_at
        if isinstance(message, InvoicePart):
            self._parts.setdefault(key, {})[message.part] = message.lines
            return None
        parts, expected = self._parts.pop(key, {}), range(1, (message.parts or 0) + 1)
        if missing := [part for part in expected if part not in parts]:
            raise RefusedError(
                f"Part {missing[0]} of invoice {message.number} is not on the topic. Retention may have removed it."
            )
        self._numbers.add(message.number)
        fields = {name: value for name, value in message if name != "parts"}
        fields["lines"] = [*(line for part in expected for line in parts[part]), *message.lines]
        return Invoice(**fields)

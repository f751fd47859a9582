"""Which lines of two months are alike, and the contract that explains a line with no partner."""

from collections.abc import Sequence
from typing import NamedTuple

from fleetbill_contracts.invoices import Line
from fleetbill_contracts.views.accounts import DiscountRow, PayerSpan
from fleetbill_core.calendar import parse_month
from fleetbill_documents import wording


class Contract(NamedTuple):
    """What explains why a line is on only one of the invoices."""

    discounts: Sequence[DiscountRow] = ()
    payers: Sequence[PayerSpan] = ()
    last_month: str | None = None

    def has_payer(self, period: str) -> bool:
        return any(span.first <= period <= (span.last or period) for span in self.payers)

    def gives(self, discount: str, period: str) -> bool:
        return any(
            row.id == discount and row.first <= period <= (row.through or period) for row in self.discounts
        )


class Likeness(NamedTuple):
    """What makes lines of two months alike."""

    for_account: str | None
    item: str
    sku: str
    variant: str | None
    group: str | None
    late: bool
    ahead: int  # 1 for a line that is billed in advance

    @classmethod
    def of(cls, line: Line) -> "Likeness":
        ahead = 0 if line.late else parse_month(line.period) - parse_month(line.month)
        sku = "" if line.item == "device_days" else line.sku
        return cls(line.for_account, line.item, sku, line.variant, line.group, line.late, ahead)


def describe(like: Likeness, model: Line, skus: Sequence[str]) -> str:
    if len(skus) > 1:
        return f"Active devices, {' and '.join(skus)} tiers"
    text = wording.without_month(model)
    return f"{text}, in advance" if like.ahead and "in advance" not in text else text

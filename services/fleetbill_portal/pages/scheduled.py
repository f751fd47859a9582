"""What a scheduled change does, in words."""

from collections.abc import Iterator, Mapping
from typing import Any, Final

from pydantic import TypeAdapter

from fleetbill_contracts.prices import UsagePrice
from fleetbill_contracts.topics import TYPE_PREFIX
from fleetbill_contracts.views.catalogs import ScheduledChange
from fleetbill_documents.price_wording import money, worded
from fleetbill_documents.wording import period_name
from fleetbill_portal.pages.formats import event_name, plain

_PRICE: Final[TypeAdapter[UsagePrice]] = TypeAdapter(UsagePrice)
_PRICE_OF: Final = {
    "devices": "Tier {}",
    "plans": "Plan {}",
    "users": "User type {}",
    "sim_access": "Access on {}",
    "sim_overage": "Further data on {}, per MB",
    "sim_roaming": "Roaming in {}, per MB",
}
_LABELS: Final = {
    "billed_to": "Payer",
    "user_minimum": "Minimum of users",
    "payment_days": "Days to pay",
    "einvoice": "E-invoice",
    "endpoint": "Peppol id",
}


def described(change: ScheduledChange, currency: str | None) -> list[str]:
    what = ": ".join(filter(None, (event_name(change.type), change.subject)))
    lines = [] if change.type == f"{TYPE_PREFIX}account.configured" else [what]
    for field, value in change.data.items():
        if field == "prices":
            lines += list(_prices(value or {}, currency)) or ["The catalog's prices, with none of its own"]
        else:
            label = _LABELS.get(field) or field.replace("_", " ").capitalize()
            lines.append(
                f"{label}: {_value(field, value, currency)}{' (applies already)' if field in change.begun else ''}"
            )
    return lines


def _prices(prices: Mapping[str, Mapping[str, Any]], currency: str | None) -> Iterator[str]:
    for part, by_name in prices.items():
        for name, price in by_name.items():
            text = worded(_PRICE.validate_python(price), currency) if currency else "a price of its own"
            yield f"{_PRICE_OF.get(part, '{}').format(name)}: {text}"


def _value(field: str, value: Any, currency: str | None) -> str:
    if value is None:
        return "default" if field in ("catalog", "user_minimum", "payment_days") else "none"
    if isinstance(value, dict):
        return ", ".join(map(str, value.values()))
    if field in ("commitment", "amount", "late_total") and currency:
        return money(value, currency)
    if field in ("last_month", "period", "from", "through"):
        return period_name(value)
    return f"{value}%" if field in ("tax_rate", "percent") else plain(value, field)

"""The demo's seller, catalog and account settings."""

from typing import Any, Final

KB: Final = 1024
MB: Final = 1024 * KB

_SELLER: Final = {
    "name": "Example Connectivity GmbH",
    "address": {"street": "Beispielweg 1", "city": "Hamburg", "postal_code": "20095", "country": "DE"},
    "tax_id": "DE136695976",
    "email": "billing@example.com",
    "payment_days": 14,
    "iban": "DE89370400440532013000",
}


def _bands(mode: str, up_to: str, below: str, above: str) -> dict[str, Any]:
    return {"mode": mode, "bands": [{"up_to": up_to, "unit": below}, {"unit": above}]}


CATALOG: Final = {
    "currency": "EUR",
    "seller": _SELLER,
    "devices": {"tiers": [{"name": "basic", "price": "0.08"}, {"name": "pro", "price": "0.20"}]},
    "plans": {
        "skus": [
            {"name": "lite", "price": "5", "minimum_spend": "2"},
            {"name": "standard", "price": _bands("volume", "10", "9", "8")},
        ]
    },
    "users": {
        "minimum": 5,
        "types": [
            {"name": "viewer", "price": "6"},
            {"name": "admin", "price": "20", "licence_monthly": "18", "licence_annual": "192"},
        ],
    },
    "sims": {
        "rate_plans": [
            {
                "name": "iot-50",
                "access_fee": "2.40",
                "included_kb": 50 * KB,
                "overage_per_mb": _bands("graduated", "100", "0.10", "0.06"),
                "fees": {"provision": "1", "first_activation": "2", "suspension": "0.50"},
                "provisioned": {"max_kb": 100, "max_days": 30},
                "suspended": {"max_kb": 100},
                "roaming": {"world": "0.90"},
                "alert_percent": [80],
            },
            {
                "name": "sensor-year",
                "access_fee": "11",
                "term_months": 12,
                "included_kb": 60 * KB,
                "provisioned": {"max_kb": 100},
                "suspended": {"max_kb": 100},
            },
        ],
        "zones": [{"name": "world", "countries": ["CH", "GB", "US"]}],
    },
    "consumption": {
        "metrics": [
            {
                "name": "sms",
                "unit": "messages",
                "price": {"mode": "package", "size": "100", "each": "5", "free": "100"},
            }
        ]
    },
}
ACCOUNTS: Final[dict[str, dict[str, Any]]] = {
    "kestrel": {
        "name": "Kestrel Freight GmbH",
        "payment": "postpay",
        "tax_rate": "19",
        "address": {"street": "Musterkai 12", "city": "Bremen", "postal_code": "28195", "country": "DE"},
    },
    "kestrel-test": {"name": "Kestrel Freight, test environment", "environment_of": "kestrel"},
    "polder": {
        "name": "Polder Sensing B.V.",
        "payment": "prepay_auto",
        "tax_exemption": "reverse_charge",
        "tax_id": "NL004495445B01",
        "prices": {"sim_access": {"sensor-year": "9.50"}},
        "address": {"street": "Voorbeelddijk 7", "city": "Delft", "postal_code": "2611 AA", "country": "NL"},
    },
    "linden": {
        "name": "Linden Kiosks GmbH",
        "payment": "prepay",
        "tax_rate": "19",
        "address": {"street": "Musterplatz 3", "city": "Köln", "postal_code": "50667", "country": "DE"},
    },
    "delta": {
        "name": "Delta Telematik GmbH",
        "tax_rate": "19",
        "commitment": "60",
        "address": {"street": "Musterring 5", "city": "Kassel", "postal_code": "34117", "country": "DE"},
    },
    "coach": {"name": "Coach Tours GmbH", "billed_to": "delta"},
}

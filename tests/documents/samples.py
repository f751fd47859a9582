"""Invoices built by hand, for what the worked cases do not reach."""

from collections import defaultdict
from fractions import Fraction

from fleetbill_contracts.catalog import Address, Seller
from fleetbill_contracts.invoices import Buyer, Invoice, Line, Tax
from fleetbill_core.calendar import day_text, last_day, parse_month
from fleetbill_core.money import amount_text, minor_digits

SELLER = Seller(
    name="Example Connect GmbH",
    address=Address(street="Beispielstraße 12", city="München", postal_code="80331", country="DE"),
    tax_id="DE136695976",
    registration_id="HRB 000000",
    email="billing@example.com",
    phone="+49 89 0000000",
    contact="Accounts receivable",
    endpoint="9930:DE136695976",
    payment_days=14,
    iban="DE89 3704 0044 0532 0130 00",
    bic="COBADEFFXXX",
)
BUYER = Buyer(
    name="Société Exemple SARL",
    address=Address(street="4 rue de l'Exemple", city="Orléans", postal_code="45000", country="FR"),
    tax_id="FR40303265045",
    email="compta@example.org",
    buyer_reference="COST-12",
    endpoint="9957:FR40303265045",
)


def line(amount="12.00", period="2026-04", **fields):
    defaults = {
        "id": "1",
        "meter": "users",
        "item": "user",
        "sku": "standard",
        "description": "Standard users",
        "month": "2026-04",
        "first_day": f"{period}-01",
        "last_day": day_text(last_day(parse_month(period))),
        "quantity": "-1" if amount.startswith("-") else "1",
        "exact_quantity": "1",
        "unit_price": amount.lstrip("-"),
        "unrounded": amount,
        "tax_rate": "0",
    }
    return Line(**defaults | fields, amount=amount, period=period)


def late(amount, was, now, **fields):
    defaults = {"period": "2026-03", "month": "2026-03", "corrects": "2026-000007"}
    was, now = ({"quantity": quantity, "amount": cost} for quantity, cost in (was, now))
    return line(amount, late=True, was=was, now=now, **defaults | fields)


def invoice(*lines, currency="EUR", credit="0", **fields):
    """Adds the lines up. `credit` is what the account had before."""
    digits = minor_digits(currency)
    bases = defaultdict(Fraction)
    for each in lines:
        bases[each.tax_rate, each.tax_exemption] += Fraction(each.amount)
    taxes = [
        Tax(
            rate=rate,
            exemption=exemption,
            base=amount_text(base, digits),
            tax=amount_text(base * Fraction(rate) / 100, digits),
        )
        for (rate, exemption), base in bases.items()
    ]
    subtotal, tax = sum(bases.values()), sum(Fraction(each.tax) for each in taxes)
    total = subtotal + tax
    applied = min(Fraction(credit), max(total, 0))
    sums = {
        "subtotal": subtotal,
        "tax": tax,
        "total": total,
        "credit_applied": applied,
        "amount_due": max(total, 0) - applied,
        "credit_carried": Fraction(credit) - applied - min(total, 0),
    }
    defaults = {
        "number": "2026-000041",
        "account": "acme",
        "period": "2026-04",
        "issued_at": "2026-05-01T01:00:04Z",
        "due_date": "2026-05-15",
        "seller": SELLER,
        "buyer": BUYER,
        "plan_credits": {},
    }
    return Invoice(
        **defaults | fields,
        **{name: amount_text(amount, digits) for name, amount in sums.items()},
        currency=currency,
        taxes=taxes,
        lines=[each.model_copy(update={"id": str(place)}) for place, each in enumerate(lines, 1)],
    )


def changed(model, **fields):
    return model.model_copy(update=fields)


def cancelled(original):
    """The credit note and the replacement of a reissue that changes no amount."""

    def negated(model, *names, **fields):
        texts = {name: getattr(model, name) for name in names}
        turned = {
            name: text[1:] if text[0] == "-" else f"-{text}" for name, text in texts.items() if Fraction(text)
        }
        return changed(model, **turned, **fields)

    about = {"cancels": original.number, "reason": "Wrong address", "issued_at": "2026-08-03T09:00:00Z"}
    note = negated(
        original,
        *("subtotal", "tax", "total", "credit_applied", "amount_due"),
        lines=[negated(each, "quantity", "amount") for each in original.lines],
        taxes=[negated(tax, "base", "tax") for tax in original.taxes],
        number="2026-000098",
        kind="credit_note",
        **about,
    )
    return note, changed(original, number="2026-000099", kind="replacement", **about)


def of_every_kind():
    sims = {"meter": "sims", "sku": "iot-10", "tax_rate": "19"}
    bands = [
        {"label": "Up to 100", "quantity": "100", "unit_price": "0.50", "amount": "50.00"},
        {"label": "Above 100", "quantity": "20.5", "unit_price": "0.40", "flat": "2", "amount": "10.20"},
    ]
    return invoice(
        line("36.00", quantity="3", unit_price="12.00", tax_rate="19"),
        line("-5.00", meter=None, item="one_off", sku="T-88", description="Goodwill", tax_rate="19"),
        line("20.00", "2026-05", item="sim_access", group="north", description="Access fee", **sims),
        line(
            "60.20",
            item="sim_overage",
            group="south",
            description="Overage",
            quantity="120.5",
            unit_price=None,
            bands=bands,
            **sims,
        ),
        line(
            "24.00",
            item="sim_term",
            group="north",
            description="Annual term",
            first_day="2026-04-16",
            last_day="2027-04-15",
            **sims,
        ),
        line("1234.50", meter="devices", item="device_days", description="Pro tier", tax_rate="19"),
        late("-12.00", ("2", "24.00"), ("1", "12.00"), tax_rate="7"),
        credit="100",
        plan_credits={"unlimited": 2, "lite": 1500},
    )


def with_parties(events):
    """The same events, with a seller in each catalog and an address for each account."""
    more = {
        "fleetbill.catalog.published": {"seller": SELLER.model_dump(exclude_none=True)},
        "fleetbill.account.configured": BUYER.model_dump(exclude_none=True),
    }
    return [event | {"data": more.get(event["type"], {}) | event["data"]} for event in events]

"""Why a month differs from the one before, in memory: the causes are the right ones, and add up exactly."""

import random
from collections import Counter
from fractions import Fraction

import pytest

from fleetbill_contracts.views.accounts import DiscountRow, PayerSpan
from fleetbill_core.calendar import parse_month
from fleetbill_portal.comparison.causes import CAUSES
from fleetbill_portal.comparison.comparing import compare, only_for
from fleetbill_portal.comparison.pairing import Contract
from tests.support.billing import Books
from tests.support.events import catalog, configured, event
from tests.support.fleets import months_of, random_fleet, setup_of

SIMS = {"rate_plans": [{"name": "iot", "access_fee": "2"}]}
TIERS = {"tiers": [{"name": "basic", "price": "0.10"}, {"name": "pro", "price": "0.25"}]}
DEVICES = [event("device.enrolled", "2026-01-01", f"d{n}") for n in range(10)]


def users(price):
    return {"types": [{"name": "staff", "price": price}]}


def logins(count, day="2026-01-01"):
    return [event("user.logged_in", day, f"{day}-{n}") for n in range(count)]


def books_of(*events, through="2026-03"):
    books = Books()
    books.publish(events)
    books.close(through)
    return books


def valid(books, month, account="acme"):
    cancelled = {invoice.cancels for invoice in books.invoices}
    for invoice in books.invoices:
        is_valid = invoice.kind != "credit_note" and invoice.number not in cancelled
        if is_valid and (invoice.account, parse_month(invoice.period)) == (account, month):
            return invoice
    return None


def compared(books, period="2026-03", account="acme", **contract):
    month = parse_month(period)
    return compare(
        month, valid(books, month - 1, account), valid(books, month, account), Contract(**contract)
    )


def causes(books, *arguments, **contract):
    return {cause.cause: cause.amount for cause in compared(books, *arguments, **contract).causes}


def test_more_users_are_valued_at_the_old_price_and_a_new_price_on_the_new_quantity():
    prices = catalog(users=users("10")), catalog("2026-03", users=users("12"))
    [line] = compared(books_of(*prices, configured(), *logins(3), *logins(2, "2026-03-09"))).lines
    assert (line.quantity_before, line.quantity, line.unit) == ("3", "5", "users")
    assert (line.by_quantity, line.by_price, line.difference) == ("20.00", "10.00", "30.00")
    assert [cause.title for cause in line.causes] == ["More users billed", "A new price"]


@pytest.mark.parametrize(
    ("mode", "expected"),
    [("volume", {"users": "20.00", "band": "-10.00"}), ("graduated", {"users": "18.00"})],
)
def test_reaching_a_band_is_no_new_price(mode, expected):
    price = {"mode": mode, "bands": [{"up_to": "4", "unit": "10"}, {"unit": "8"}]}
    assert (
        causes(books_of(catalog(users=users(price)), configured(), *logins(3), *logins(2, "2026-03-09")))
        == expected
    )


def test_a_change_of_tier_is_one_of_price_and_a_longer_month_adds_no_devices():
    upgrade = event("account.tier_changed", "2026-03-22", tier="pro")
    assert causes(books_of(catalog(devices=TIERS), configured(), *DEVICES, upgrade)) == {
        "tier": "15.00",
        "month_length": "3.00",
    }


def test_a_new_price_of_a_tier_is_told_from_a_change_of_tier():
    dearer = {"tiers": [{"name": "basic", "price": "0.11"}, {"name": "pro", "price": "0.25"}]}
    books = books_of(catalog(devices=TIERS), catalog("2026-03", devices=dearer), configured(), *DEVICES)
    assert causes(books) == {"price": "3.10", "month_length": "3.00"}


def test_sims_that_are_added_show_in_the_advance_and_in_their_days():
    sims = [event("sim.activated", day, day, rate_plan="iot") for day in ("2025-12-01", "2026-03-01T09:00")]
    books = books_of(catalog(sims=SIMS), configured(), *sims)
    assert causes(books) == {"sims": "2.00", "sim_days": "2.00"}
    assert causes(books, "2026-02") == {"first_invoice": "-2.00"}


def test_a_discount_that_ended_is_told_from_one_that_follows_its_charges():
    grant = event(
        "discount.granted", "2026-01-01", "launch", percent="50", through="2026-02", **{"from": "2026-01"}
    )
    row = DiscountRow.model_construct(id="launch", first="2026-01", through="2026-02")
    books = books_of(catalog(users=users("10")), configured(), grant, *logins(2), *logins(2, "2026-02-02"))
    assert causes(books, discounts=[row]) == {"discount_ended": "20.00"}
    assert causes(books, "2026-02", discounts=[row]) == {"users": "20.00", "discount": "-10.00"}


def test_a_commitment_takes_up_more_usage():
    books = books_of(
        catalog(users=users("10")), configured(commitment="100"), *logins(3), *logins(1, "2026-03-02")
    )
    assert causes(books) == {"users": "10.00", "commitment": "-10.00"}


def test_a_new_tax_rate_is_told_from_the_tax_on_the_difference():
    rates = configured(tax_rate="10"), configured("2026-03-01", tax_rate="20")
    books = books_of(catalog(users=users("10")), *rates, *logins(3), *logins(1, "2026-03-02"))
    assert causes(books) == {"users": "10.00", "tax": "1.00", "tax_rate": "4.00"}


def test_late_lines_are_a_cause_in_their_month_and_in_the_next():
    books = books_of(catalog(users=users("10")), configured(), *logins(1), through="2026-02")
    books.publish(logins(1, "2026-02-20"))
    books.close("2026-04")
    assert causes(books) == {"users": "10.00", "late": "10.00"}
    assert causes(books, "2026-04") == {"earlier_late": "-10.00"}


def test_a_replacement_is_compared_in_place_of_its_invoice():
    books = books_of(catalog(users=users("10")), configured(), *logins(1), through="2026-02")
    books.publish(logins(1, "2026-02-20"))
    books.close("2026-03")
    books.publish(logins(1, "2026-02-21"))
    old = valid(books, parse_month("2026-02"))
    books.reissue(old, "2026-04-15")
    assert compared(books, "2026-02").bill.replaces == old.number
    assert causes(books, "2026-02") == {"users": "20.00", "reissue": "-10.00"}


def test_charges_that_move_to_a_payer_are_no_change_in_usage_for_either():
    accounts = configured(), configured(account="dealer"), configured("2026-03-01", billed_to="dealer")
    books = books_of(catalog(users=users("10")), *accounts, *logins(3))
    assert causes(books, payers=[PayerSpan(payer="dealer", first="2026-03", last=None)]) == {
        "payer": "-30.00"
    }
    assert causes(books, "2026-03", "dealer") == {"billed_account": "30.00"}


def test_the_last_invoice_has_no_advance():
    sim = event("sim.activated", "2026-01-01", "s", rate_plan="iot")
    books = books_of(catalog(sims=SIMS), configured(last_month="2026-03"), sim)
    assert causes(books, last_month="2026-03") == {"billing_ended": "-2.00"}


def added(rows, field="amount"):
    return sum(Fraction(getattr(row, field)) for row in rows)


def check_sums(month, before, after):
    result = compare(month, before, after, Contract())
    total = added(filter(None, [after]), "total") - added(filter(None, [before]), "total")
    assert Fraction(result.difference) == added(result.causes) == total
    assert added(result.lines, "difference") + Fraction(result.tax) == total
    for line in result.lines:
        parts = sum(map(Fraction, (line.by_quantity, line.by_price, line.other)))
        assert parts == added(line.causes) == Fraction(line.difference)
        assert parts == Fraction(line.amount) - Fraction(line.amount_before)
        if line.quantity == line.quantity_before and line.unit_price != line.unit_price_before:
            assert not Fraction(line.by_quantity), line
    return Counter(cause.cause for cause in result.causes)


def test_the_causes_of_random_fleets_add_up_exactly():
    """Some events come late, and some invoices are reissued."""
    seen = Counter()
    for seed in range(4):
        chance, books = random.Random(seed), Books()
        setup, rest = setup_of(random_fleet(seed, accounts=2, subjects=4))
        chance.shuffle(rest)
        books.publish([*setup, *rest[20:]])
        books.close("2026-02")
        books.publish(rest[10:20])
        books.close("2026-05")
        books.publish(rest[:10])
        for invoice in [one for one in books.invoices if one.period == "2026-02" and Fraction(one.total) > 0][
            :2
        ]:
            books.reissue(invoice, "2026-06-15")
        for account in sorted({invoice.account for invoice in books.invoices}):
            for month in map(parse_month, months_of(months=6)):
                pair = valid(books, month - 1, account), valid(books, month, account)
                seen += check_sums(month, *pair)
                for paid_for in {line.for_account for one in pair if one for line in one.lines} - {None}:
                    check_sums(month, *(one and only_for(paid_for, one) for one in pair))
    assert len(seen) > len(CAUSES) * 2 / 3 and {"tier", "price", "late", "tax_rate"} <= set(seen), seen

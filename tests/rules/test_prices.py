"""List prices, packages, and lines that share their bands."""

from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter

from fleetbill_contracts.events import InvalidEventError, parse_event
from fleetbill_contracts.prices import UsagePrice, list_price
from fleetbill_contracts.usage import SharedBands, UsageLine
from fleetbill_rating.domain.rules import charge
from tests.support.events import bands, catalog

PACKAGE = {"mode": "package", "size": "100", "each": "5", "free": "100"}


def priced(quantity, price, **more):
    days = {"period": "2026-04", "first_day": "2026-04-01", "last_day": "2026-04-30"}
    return charge(UsageLine(item="user", sku="x", quantity=str(quantity), price=price, **days, **more), 2)


@pytest.mark.parametrize(
    ("price", "listed"),
    [
        ("4", 4),
        (bands("graduated", ("10", "0"), ("20", "7"), (None, "6")), 7),
        (bands("volume", ("10", "0"), (None, "0")), 0),
    ],
)
def test_the_list_price_is_the_first_unit_price_above_zero(price, listed):
    assert list_price(TypeAdapter(UsagePrice).validate_python(price)) == listed


@pytest.mark.parametrize(
    ("quantity", "amount"), [("100", "0.00"), ("100.5", "5.00"), ("200", "5.00"), ("201", "10.00")]
)
def test_a_package_price_charges_for_every_started_size_above_what_is_free(quantity, amount):
    line = priced(quantity, PACKAGE)
    assert (line.quantity, line.amount, line.unit_price) == (quantity, amount, None)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        (
            {"plans": {"skus": [{"name": "a", "price": PACKAGE}]}},
            r"^data.plans.skus\[0\].price: a package price is for data and consumption only",
        ),
        (
            {"consumption": {"metrics": [{"name": "a", "price": PACKAGE | {"size": "0"}}]}},
            r"price.size: must be above 0",
        ),
    ],
)
def test_a_wrong_package_is_refused_with_its_place_and_cause(sections, message):
    with pytest.raises(InvalidEventError, match=message):
        parse_event(catalog(**sections))


@given(st.sampled_from(["volume", "graduated"]), st.integers(0, 25), st.integers(1, 25))
def test_lines_that_share_their_bands_together_cost_what_their_sum_would(mode, first, second):
    price = bands(mode, ("10", "9", "100"), ("20", "8", "30"), (None, "7", "5"))
    lines = (
        priced(first, price, banded_with=SharedBands(after=str(second))),
        priced(second, price, banded_with=SharedBands(before=str(first))),
    )
    assert sum(Fraction(line.amount) for line in lines) == Fraction(priced(first + second, price).amount)
    if mode == "graduated":
        assert lines[0].amount == priced(first, price).amount

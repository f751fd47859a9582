"""Catalog versions, account settings, prices and rounding."""

import pytest

from tests.support.events import bands, catalog, configured, event, void
from tests.support.reading import APRIL, JUNE, MARCH, MAY, amounts, invoice

ONE_DEVICE = event("device.enrolled", "2026-01-01", "d1")


def monthly(price, start="2026-01", **more):
    return catalog(start, devices={"per": "month", "tiers": [{"name": "basic", "price": price}]}, **more)


def fee(events, month=APRIL):
    return amounts([*events, ONE_DEVICE], month).get("device_days basic")


def own(price):
    return {"devices": {"basic": price}}


def test_a_month_has_the_catalog_version_with_the_latest_from_that_is_not_after_it():
    events = [configured(), monthly("3", JUNE), monthly("1"), monthly("2", APRIL, time="2026-12-01")]
    assert [fee(events, month) for month in (MARCH, APRIL, MAY, JUNE)] == ["1.00", "2.00", "2.00", "3.00"]


def test_among_versions_with_one_from_the_last_in_event_order_stands():
    newer, older = monthly("2", time="2025-06-02"), monthly("1", time="2025-06-01")
    assert fee([configured(), newer, older]) == "2.00"
    assert fee([configured(), newer, older, void(newer)]) == "1.00"


def test_the_earliest_version_stands_for_still_earlier_months():
    assert fee([configured(), monthly("2", MAY), monthly("3", JUNE)]) == "2.00"


def test_an_account_is_billed_by_the_catalog_that_it_names():
    assert fee([configured(catalog="partner"), monthly("1"), monthly("2", name="partner")]) == "2.00"


def test_devices_and_users_cost_nothing_in_a_month_whose_catalog_has_no_section_for_them():
    users = {"minimum": 3, "types": [{"name": "standard", "price": "10"}]}
    events = [
        configured(),
        monthly("1", users=users),
        catalog(MAY),
        event("user.logged_in", "2026-01-01", "u1"),
    ]
    assert len(amounts([*events, ONE_DEVICE])) == 3
    assert amounts([*events, ONE_DEVICE], MAY) == {}


def test_settings_replace_the_fields_that_they_name_and_keep_the_rest():
    events = [monthly("1"), configured(prices=own("10")), configured("2026-02-10", tax_rate="20"), ONE_DEVICE]
    assert invoice(events).total == "12.00"


def test_null_restores_a_default():
    assert fee([monthly("1"), configured(prices=own("10")), configured("2026-02-10", prices=None)]) == "1.00"


@pytest.mark.parametrize(("time", "april"), [("2026-04-01", "5.00"), ("2026-04-01T00:00:01Z", "1.00")])
def test_a_month_has_the_settings_of_its_first_instant_with_the_events_of_that_instant(time, april):
    events = [monthly("1"), configured(), configured(time, prices=own("5"))]
    assert (fee(events), fee(events, MAY)) == (april, "5.00")


def test_a_first_month_that_began_with_no_settings_has_those_of_its_end():
    later = configured("2026-04-30T23:59", prices=own("5"))
    assert (
        fee([monthly("1"), configured("2026-04-02"), later, configured("2026-05-01", prices=None)]) == "5.00"
    )
    assert fee([monthly("1"), configured("2026-04-01"), later]) == "1.00"


def test_name_and_address_are_those_known_when_the_invoice_is_issued():
    moved = configured("2026-06-10", name="Acme Ltd", address={"city": "Leeds"})
    events = [monthly("1"), configured(name="Acme", address={"city": "York"}), moved, ONE_DEVICE]
    buyers = [invoice(events, month).buyer for month in (MAY, JUNE)]
    assert [(buyer.name, buyer.address.city) for buyer in buyers] == [("Acme", "York"), ("Acme Ltd", "Leeds")]


def test_billing_starts_with_the_whole_month_of_the_first_configuration():
    early = event("account.adjusted", "2026-03-10", "setup", amount="9", description="Setup")
    events = [monthly("3"), configured("2026-04-20"), early, ONE_DEVICE]
    assert amounts(events, MARCH) == {}
    assert amounts(events) == {"device_days basic": "3.00"}


def priced(price, quantity, currency="USD"):
    tiers = [{"name": "basic", "price": price}]
    devices = [event("device.enrolled", "2026-04-30", f"d{number}") for number in range(quantity)]
    events = [catalog(currency=currency, devices={"tiers": tiers}), configured("2026-04-01"), *devices]
    return amounts(events).get("device_days basic")


ROWS = ("2", "10", "100"), ("4", "8", "200"), (None, "5", "300")


@pytest.mark.parametrize(("quantity", "amount"), [(2, "120.00"), (3, "224.00"), (4, "232.00"), (5, "325.00")])
def test_by_volume_the_whole_quantity_has_the_price_and_flat_of_its_band(quantity, amount):
    assert priced(bands("volume", *ROWS), quantity) == amount


@pytest.mark.parametrize(("quantity", "amount"), [(2, "120.00"), (3, "328.00"), (4, "336.00"), (5, "641.00")])
def test_graduated_each_part_has_its_own_price_and_each_band_reached_adds_its_flat(quantity, amount):
    assert priced(bands("graduated", *ROWS), quantity) == amount


@pytest.mark.parametrize("mode", ["volume", "graduated"])
def test_a_quantity_of_zero_costs_nothing_not_even_a_flat(mode):
    assert priced(bands(mode, *ROWS), 0) is None


def test_an_own_price_replaces_the_catalogs_bands_and_all():
    assert fee([monthly(bands("volume", *ROWS)), configured(prices=own("7"))]) == "7.00"


@pytest.mark.parametrize(
    ("price", "currency", "amount"),
    [("0.005", "USD", "0.03"), ("0.201", "USD", "1.01"), ("0.5", "JPY", "3"), ("0.0005", "KWD", "0.003")],
)
def test_a_line_is_rounded_once_half_away_from_zero_to_the_minor_unit(price, currency, amount):
    assert priced(price, 5, currency) == amount


def test_a_negative_half_is_rounded_away_from_zero_too():
    refund = event("account.adjusted", "2026-04-10", "refund", amount="-0.125", description="Refund")
    assert amounts([catalog(), configured(), refund]) == {"one_off refund": "-0.13"}


def test_quantities_are_exact_though_shown_to_six_decimals():
    events = [monthly("999999999999999999"), configured(), event("device.enrolled", "2026-04-21", "d1")]
    (line,) = invoice(events).lines
    assert (line.quantity, line.amount) == ("0.333333", "333333333333333333.00")


def test_an_exemption_sets_the_tax_rate_to_zero_and_a_rate_above_zero_clears_it():
    events = [
        monthly("100"),
        ONE_DEVICE,
        configured(tax_rate="20"),
        configured("2026-04-01", tax_exemption="export"),
        configured("2026-05-01", tax_rate="10"),
        configured("2026-06-01", tax_rate="0"),
    ]
    taxes = [
        (tax.rate, tax.exemption)
        for month in (MARCH, APRIL, MAY, JUNE)
        for tax in invoice(events, month).taxes
    ]
    assert taxes == [("20", None), ("0", "export"), ("10", None), ("0", None)]


def test_billing_ends_with_the_last_month_that_was_named_last_whatever_its_time():
    events = [
        monthly("1"),
        configured(),
        configured("2026-02-01", last_month=JUNE),
        configured("2026-09-01", last_month=APRIL),
    ]
    assert [fee(events, month) for month in (APRIL, MAY)] == ["1.00", None]
    assert fee([*events, configured("2026-10-01", last_month=None)], MAY) == "1.00"


def test_a_month_after_the_last_holds_nothing():
    events = [monthly("1"), configured(last_month=APRIL), configured("2026-05-01", catalog="missing")]
    assert fee(events, JUNE) is None


def test_billing_can_start_in_january_2000():
    events = [
        monthly("31", "2000-01"),
        configured("2000-01-01"),
        event("device.enrolled", "2000-01-01", "old"),
    ]
    assert amounts(events, "2000-01") == {"device_days basic": "31.00"}

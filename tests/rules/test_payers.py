"""An account that is billed to a payer."""

import pytest

from tests.support.contract_events import CATALOG, SECTIONS, discount, fee, lines_of, sim, then, users
from tests.support.events import catalog, configured, event, void
from tests.support.reading import APRIL, JUNE, MAY, closed, issued

ACME = configured("2026-04-01")
SHOP = configured("2026-04-01", account="shop", billed_to="acme", name="The Shop")
START = [CATALOG, ACME, SHOP]


def test_all_of_an_accounts_lines_go_on_its_payers_invoice_after_the_payers_own():
    books = closed([*START, sim(account="shop"), fee(account="shop"), *users(1)])
    assert list(lines_of(books).items()) == [
        ("user standard", "10.00"),
        ("shop: sim_proration iot", "30.00"),
        ("shop: sim_access iot for 2026-05", "30.00"),
        ("shop: one_off setup", "5.00"),
    ]
    assert [invoice.account for invoice in books.invoices] == ["acme"]
    assert [line.for_name for line in books.invoices[0].lines] == [None, *["The Shop"] * 3]


@pytest.mark.parametrize(("april", "may"), [(None, "acme"), ("acme", None)])
def test_an_advance_goes_to_the_payer_of_its_month_of_service(april, may):
    payers = [
        configured(f"{month}-01", account="shop", billed_to=payer)
        for month, payer in ((APRIL, april), (MAY, may))
    ]
    books = closed([CATALOG, ACME, *payers, sim(account="shop")])
    assert {line.period: invoice.account for invoice in books.invoices for line in invoice.lines} == {
        APRIL: april or "shop",
        MAY: may or "shop",
    }


def test_the_advance_goes_on_the_first_invoice_of_a_payer_that_is_billed_no_earlier():
    shop = [
        configured("2026-04-01", account="shop"),
        configured("2026-05-01", account="shop", billed_to="acme"),
    ]
    books = closed([CATALOG, configured("2026-05-09"), *shop, sim(account="shop")], MAY)
    assert lines_of(books, APRIL, "shop") == {"sim_proration iot": "30.00"}
    assert lines_of(books, MAY) == {
        "shop: sim_access iot": "30.00",
        "shop: sim_access iot for 2026-06": "30.00",
    }


def test_that_advance_and_the_same_line_of_the_month_itself_are_one_line():
    shop = [
        configured("2026-04-01", account="shop", payment="prepay_auto"),
        configured("2026-05-01", account="shop", billed_to="acme"),
    ]
    plans = [
        event("plan.activated", f"{month}-01T09:00", month, account="shop", plan="lite")
        for month in (APRIL, MAY)
    ]
    may = issued(closed([CATALOG, configured("2026-05-01"), *shop, *plans], MAY), MAY)
    assert [(line.quantity, line.amount) for line in may.lines if line.period == MAY] == [("2", "60.00")]


def test_a_correction_goes_to_the_payer_of_its_month_also_after_the_account_has_left_it():
    books = closed(
        [*START, configured("2026-05-01", account="shop", billed_to=None), *users(1, account="shop")], MAY
    )
    then(books, users(1, "2026-04-20", "shop"), JUNE)
    assert lines_of(books, JUNE) == {"shop: late user standard for 2026-04": "10.00"}
    assert lines_of(books, JUNE, "shop") == {
        "user standard": "20.00",
        "late user standard for 2026-05": "10.00",
    }


def test_a_backdated_payer_takes_lines_over_and_a_void_hands_them_back():
    books = closed([CATALOG, ACME, configured("2026-04-01", account="shop"), fee(account="shop")])
    link = configured("2026-04-01", account="shop", billed_to="acme")
    for change, month, sign in ((link, MAY, 1), (void(link), JUNE, -1)):
        then(books, [change], month)
        assert lines_of(books, month) == {"shop: late one_off setup for 2026-04": f"{5 * sign}.00"}
        assert lines_of(books, month, "shop") == {"late one_off setup for 2026-04": f"{-5 * sign}.00"}


def test_prices_are_the_accounts_and_tax_discounts_commitment_seller_and_credit_are_the_payers():
    catalogs = [catalog(name=name, seller={"name": name}, **SECTIONS) for name in ("default", "retail")]
    own = {
        "catalog": "retail",
        "prices": {"users": {"standard": "100"}},
        "tax_rate": "7",
        "commitment": "999",
    }
    events = [
        configured("2026-03-01", tax_rate="20"),
        fee("-10", "2026-03-02"),
        configured("2026-04-01", commitment="95"),
    ]
    events += [SHOP, configured("2026-04-01", account="shop", **own), *users(1, account="shop")]
    books = closed([*catalogs, *events, discount(percent="10"), discount(percent="50", account="shop")])
    assert lines_of(books) == {
        "shop: user standard": "100.00",
        "discount d": "-10.00",
        "commitment monthly": "5.00",
    }
    april = issued(books, APRIL)
    assert (april.seller.name, april.tax, april.credit_applied) == ("default", "19.00", "12.00")
    assert issued(books, APRIL, "shop") is None


@pytest.mark.parametrize(
    ("payer", "reason"),
    [
        ([], "is not billed in April 2026"),
        ([configured("2026-05-01")], "is not billed in April 2026"),
        ([configured(last_month="2026-03")], "is not billed in April 2026"),
        ([configured(billed_to="top"), configured(account="top")], "has a payer itself in April 2026"),
    ],
)
def test_an_account_is_held_alone_if_its_payer_is_not_billed_or_has_a_payer(payer, reason):
    books = closed([CATALOG, SHOP, *payer, fee(account="shop")])
    assert (books.held, books.invoices) == ({"shop": f"it is billed to 'acme', which {reason}"}, [])


def test_an_account_cannot_be_its_own_payer():
    assert "has a payer itself" in closed([CATALOG, configured(billed_to="acme")]).held["acme"]


def test_another_currency_than_the_payers_holds_both():
    euros = [catalog(name="eu", currency="EUR"), configured("2026-04-01", account="shop", catalog="eu")]
    held = closed([*START, *euros]).held
    assert held["shop"] == "it is priced in EUR, but is billed to 'acme', which pays in USD"
    assert held["acme"] == f"it pays for 'shop', which is held: {held['shop']}"


def test_an_advance_that_no_payer_can_take_holds_the_account_and_is_not_lost():
    shop = [
        configured("2026-04-01", account="shop"),
        configured("2026-05-01", account="shop", billed_to="acme"),
    ]
    assert closed([CATALOG, *shop, fee(account="shop")]).held == {}
    books = closed([CATALOG, *shop, sim(account="shop")])
    assert books.held == {"shop": "it is billed to 'acme', which is not billed in May 2026"}
    assert lines_of(then(books, [ACME], APRIL)) == {"shop: sim_access iot for 2026-05": "30.00"}


def test_an_accounts_hold_holds_its_payer_and_nobody_else():
    sibling = [configured(account="kiosk"), configured("2026-04-01", account="kiosk", billed_to="acme")]
    unlisted = sim(account="shop", rate_plan="gold")
    books = closed([*START, *sibling, fee(time="2026-03-02", account="kiosk"), fee(), unlisted])
    assert (sorted(books.held), [invoice.account for invoice in books.invoices]) == (
        ["acme", "shop"],
        ["kiosk"],
    )
    assert lines_of(then(books, [void(unlisted)], APRIL)) == {"one_off setup": "5.00"}


def test_a_hold_that_begins_after_an_account_has_left_its_payer_does_not_hold_the_payer():
    left = configured("2026-05-01", account="shop", billed_to=None)
    assert list(closed([*START, left, sim("2026-05-02", "shop", "gold")], MAY).held) == ["shop"]


def test_voiding_all_of_an_accounts_settings_holds_its_payer_and_refunds_nothing():
    books = then(closed([*START, fee(account="shop")]), [void(SHOP)], MAY)
    assert (sorted(books.held), issued(books, MAY)) == (["acme", "shop"], None)


def test_a_payers_own_hold_does_not_hold_the_accounts_that_it_pays_for():
    assert list(closed([*START, sim(rate_plan="gold")]).held) == ["acme"]


def test_a_one_off_line_still_goes_to_the_payer_when_both_have_left():
    left = [configured("2026-04-09", account=name, last_month=APRIL) for name in ("acme", "shop")]
    books = closed([*START, *left, fee("-5", "2026-06-02", "shop")], JUNE)
    assert (books.held, lines_of(books, JUNE)) == ({}, {"shop: one_off setup": "-5.00"})

import pytest

from fleetbill_contracts.events import InvalidEventError, parse_event
from tests.support.billing import simulate
from tests.support.events import catalog, configured, event


def seller(start="2026-01", name="default", **fields):
    return catalog(start, name=name, seller={"name": "Fleet Ltd", **fields})


def numbers(catalogs, months, accounts=("default",)):
    """Each account is named after its catalog, and buys something in each month."""
    events = [configured(account=name, catalog=name) for name in accounts]
    events += [
        event("account.adjusted", f"{month}-10", "work", account=name, amount="1", description="Work")
        for name in accounts
        for month in months
    ]
    return [invoice.number for invoice in simulate([*catalogs, *events], months[-1])]


YEARS_END = ["2026-10", "2026-11", "2026-12"]


@pytest.mark.parametrize(
    ("number_format", "expected"),
    [
        (None, ["2026-000001", "2026-000002", "2027-000001"]),
        ("INV-{year}-{n:4}", ["INV-2026-0001", "INV-2026-0002", "INV-2027-0001"]),
        ("FV/{n}/{year}", ["FV/1/2026", "FV/2/2026", "FV/1/2027"]),
        ("R{n:3}", ["R001", "R002", "R003"]),
    ],
)
def test_each_format_with_its_year_of_issue_has_one_counter_from_1(number_format, expected):
    assert numbers([seller(number_format=number_format)], YEARS_END) == expected


@pytest.mark.parametrize(
    ("last", "expected"),
    [
        ("A2026-98", ["A2026-99", "A2026-100", "A2027-01"]),
        ("A2027-07", ["A2026-01", "A2026-02", "A2027-08"]),
        ("B2026-98", ["A2026-01", "A2026-02", "A2027-01"]),
        ("A2026-007", ["A2026-01", "A2026-02", "A2027-01"]),
    ],
)
def test_a_counter_starts_after_continue_after_if_that_is_of_its_form(last, expected):
    assert numbers([seller(number_format="A{year}-{n:2}", continue_after=last)], YEARS_END) == expected


def test_continue_after_does_not_move_a_counter_that_is_in_use():
    later = seller("2026-02", number_format="{year}-{n:6}", continue_after="2026-000500")
    assert numbers([seller(), later], ["2026-01", "2026-02"]) == ["2026-000001", "2026-000002"]


def test_a_format_that_comes_back_goes_on_from_its_numbers():
    versions = [seller(), seller("2026-02", number_format="X{n}"), seller("2026-03")]
    assert numbers(versions, ["2026-01", "2026-02", "2026-03"]) == ["2026-000001", "X1", "2026-000002"]


def test_sellers_with_one_format_share_its_counter():
    sellers = [seller(name=name, number_format="X{n}") for name in "ab"]
    assert numbers(sellers, ["2026-01"], "ab") == ["X1", "X2"]


def test_a_number_that_another_series_has_taken_is_skipped():
    sellers = [
        seller(name="a", number_format="X1{n}"),
        seller(name="b", number_format="X{n}", continue_after="X9"),
    ]
    assert numbers(sellers, ["2026-01", "2026-02", "2026-03"], "ab") == [
        "X11",
        "X10",
        "X12",
        "X13",
        "X14",
        "X15",
    ]


@pytest.mark.parametrize(
    ("number_format", "cause"),
    [
        ("INV-{year}", "exactly once"),
        ("{n}-{n:2}", "exactly once"),
        ("{month}-{n}", "cannot hold '{month}'"),
        ("{n:x}", "cannot hold '{n:x}'"),
        ("{{n}", "cannot hold '{'"),
        ("{n:0}", "from 1 to 18"),
        ("{n:19}", "from 1 to 18"),
        ("INV {n}", "cannot hold ' '"),
        ("A:{n}", "cannot hold ':'"),
        ("{n}\n", "cannot hold '\\n'"),
        ("../{n}", "start and end with a letter or digit"),
        ("A/../{n}", "in a row"),
        ("A" * 62 + "{n}", "limit of 64"),
    ],
)
def test_a_wrong_format_is_refused_with_its_place_and_cause(number_format, cause):
    with pytest.raises(InvalidEventError, match=r"seller\.number_format") as refusal:
        parse_event(seller(number_format=number_format))
    assert cause in str(refusal.value)


def test_a_seller_that_names_no_series_is_stored_as_before():
    assert parse_event(seller()).data["seller"] == {"name": "Fleet Ltd", "payment_days": 30}

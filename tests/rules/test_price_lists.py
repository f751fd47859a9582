"""A catalog as a price list, what differs between two, and when an account's changes take effect."""

import copy
import tomllib
from pathlib import Path

import pytest

from fleetbill_contracts.catalog import Catalog
from fleetbill_contracts.events import parse_event
from fleetbill_contracts.settings import OwnPrices
from fleetbill_contracts.views.catalogs import AccountTerms
from fleetbill_core.calendar import parse_instant, parse_month
from fleetbill_core.errors import RefusedError
from fleetbill_documents.price_lists import differences, price_list
from fleetbill_invoicing.domain.schedules import price_change, scheduled_changes
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.catalogs import Catalogs
from fleetbill_portal.catalogs.drafts import as_toml, read_draft, text_of
from fleetbill_portal.pages.price_fields import price_fields, prices_as_form, prices_in
from fleetbill_portal.problems import ProblemError
from fleetbill_users.domain.usage import licence_price
from tests.support.events import bands, configured, event

EXAMPLE_TEXT = (Path(__file__).parents[2] / "examples/catalog.toml").read_text()
EXAMPLE = Catalog.model_validate(tomllib.loads(EXAMPLE_TEXT))
DATA = EXAMPLE.model_dump(by_alias=True, exclude_none=True, exclude={"name"})
NOW = parse_instant("2026-04-20T00:00:00Z")


def config_of(*events, catalogs=()):
    return AccountConfig("acme", map(parse_event, events), Catalogs(catalogs))


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, (*path, key))
    else:
        yield path, value


def test_a_change_to_any_field_of_a_catalog_is_among_the_differences():
    others = {
        "day": "month",
        "exact": "whole_percent",
        "sum": "peak",
        "volume": "graduated",
        "graduated": "volume",
    }
    others |= {"EUR": "USD", "CH": "AT", "GB": "IE", "US": "CA"}
    tried = 0
    for (*path, last), value in leaves(DATA):
        changed = table = copy.deepcopy(DATA)
        for step in path:
            table = table[step]
        if last == "from" or value == "package" or (last == "rollover" and table["term_months"] > 1):
            continue
        table[last] = (
            not value
            if isinstance(value, bool)
            else value + 1
            if isinstance(value, int)
            else others.get(value, f"{value}1")
        )
        assert differences(EXAMPLE, Catalog.model_validate(changed)), (path, last)
        tried += 1
    assert tried > 80 and not differences(EXAMPLE, EXAMPLE)
    reordered = DATA | {"plans": {"skus": DATA["plans"]["skus"][::-1]}}
    [order] = differences(EXAMPLE, Catalog.model_validate(reordered))
    assert (order.before.text, order.after.text) == ("lite, standard", "standard, lite")


def test_own_prices_replace_the_catalogs_and_licences_follow_as_they_are_billed():
    own = {"users": {"standard": bands("volume", ("5", "0"), (None, "9"))}, "sim_access": {"iot-10": "0"}}
    entries = {
        (entry.name, entry.term): entry for entry in price_list(EXAMPLE, OwnPrices.model_validate(own))
    }
    access = entries["iot-10", "Access, per SIM and month"]
    assert (access.value.text, access.listed.text) == ("0.00 EUR", "2.00 EUR")
    assert entries["standard", "Per user and month"].value.bands == ("Up to 5: 0.00 EUR", "Above 5: 9.00 EUR")
    config = config_of(configured(prices=own), catalogs=[read_draft(EXAMPLE_TEXT, NOW)])
    for name in ("standard", "premium"):
        for term in ("monthly", "annual"):
            billed = licence_price(config, name, term, parse_month("2026-04"))
            assert entries[name, f"{term.title()} licence"].price == billed


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_catalog_reads_the_same_however_it_was_saved_and_survives_being_copied(encoding):
    text = EXAMPLE_TEXT.replace("Beispielweg", "Müllerstraße")
    draft = read_draft(text_of(text.replace("\n", "\r\n").encode(encoding)), NOW)
    assert draft.data["seller"]["address"]["street"] == "Müllerstraße 1"
    assert (
        read_draft(as_toml(draft.subject, draft.data), NOW).data == draft.data == read_draft(text, NOW).data
    )


def test_a_catalog_may_be_pasted_with_its_code_fence():
    assert read_draft(f"```toml\n{EXAMPLE_TEXT}```\n", NOW).data == DATA


def test_a_file_of_accounts_is_not_taken_for_a_catalog():
    with pytest.raises(ProblemError, match="holds accounts"):
        read_draft('account = "acme"\ntax_rate = "19"', NOW)


def test_every_kind_of_own_price_comes_back_from_the_form_as_it_went_in():
    own = {
        "plans": {"lite": "4.5", "dropped: a/b": "1"},
        "users": {"premium": bands("graduated", ("10", "18", "5"), (None, "15", "2"))},
        "sim_roaming": {"world": {"mode": "package", "size": "100", "each": "7", "free": "0"}},
    }
    terms = AccountTerms(
        period="2026-04", catalog=DATA, prices=own, user_minimum=None, billed_to=None, environment_of=None
    )
    fields = price_fields(terms)
    form = prices_as_form(fields, own)
    assert prices_in(fields, form) == (own, {})
    wrong = form | {"plans:lite": "4,50", "users:premium:1:up_to": "20", "sim_roaming:world": "1"}
    assert prices_in(fields, wrong)[1] == {
        "plans:lite": "This price: '4,50' is not a decimal number, such as \"0.25\".",
        "users:premium": "This price: the last band must have no “Up to”.",
        "sim_roaming:world": "Give only one of a price, bands and a package. Empty the others.",
    }


@pytest.mark.parametrize("began", ["2026-01-01", "2026-01-15"])
@pytest.mark.parametrize("month", ["2026-01", "2026-02", "2026-04", "2026-07"])
def test_prices_apply_from_their_month_and_change_no_other_setting(began, month):
    history = [
        configured(began, catalog="retail", tax_rate="19", prices={"plans": {"lite": "3"}}),
        configured("2026-01-20", commitment="50"),
        configured("2026-04-10", prices={"plans": {"lite": "4"}}),
    ]
    before, new = config_of(*history), {"plans": {"lite": "9"}}
    change = price_change(before, parse_month(month))
    after = config_of(*history, configured(change.time, sequence="1", prices=new))
    assert (after.first, change.last) == (before.first, None if month == "2026-07" else "2026-04")
    for period in (f"2026-{number:02}" for number in range(1, 10)):
        was, now = (config.settings(parse_month(period)) for config in (before, after))
        applies = month <= period <= (change.last or period)
        assert now.prices == (OwnPrices.model_validate(new) if applies else was.prices)
        assert now.fields | {"prices": None} == was.fields | {"prices": None}


def test_prices_cannot_move_the_start_of_billing():
    with pytest.raises(RefusedError, match="starts in January 2026"):
        price_change(config_of(configured("2026-01-15")), parse_month("2025-12"))


def test_a_change_is_scheduled_until_the_month_that_first_has_it():
    config = config_of(
        configured("2026-01-01", id="start"),
        configured("2026-04-01", id="in force", tax_rate="7"),
        configured("2026-04-10", id="at once", name="Acme"),
        configured("2026-04-11", id="next month", commitment="50", email="a@example.com"),
        configured("2026-06-15", id="later", tax_rate="19"),
        event("account.tier_changed", "2026-06-20", id="tier", tier="pro"),
        event("discount.granted", "2026-04-02", "begun", percent="5", **{"from": "2026-04"}),
        event("discount.granted", "2026-04-02", "autumn", id="discount", percent="5", **{"from": "2026-09"}),
    )
    assert [(change.id, change.starts[:10], change.begun) for change in scheduled_changes(config, NOW)] == [
        ("discount", "2026-09-01", []),
        ("next month", "2026-05-01", ["email"]),
        ("later", "2026-07-01", []),
        ("tier", "2026-06-20", []),
    ]

from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import pytest
from pydantic import ValidationError

import fleetbill
from tests.support.events import catalog, configured, event
from tests.support.released import ROOT

APRIL = datetime(2026, 4, 1, tzinfo=UTC)
SET_UP = [
    catalog(devices={"tiers": [{"name": "basic", "price": Decimal("0.10")}]}),
    configured("2026-04-01", tax_rate=20),
]


def model(kind, subject=None, id="1", **data):
    return fleetbill.Event(type=kind, source="app", id=id, time=APRIL, subject=subject, data=data)


def test_dicts_models_and_paths_can_be_mixed(tmp_path):
    path = tmp_path / "more.jsonl"
    path.write_bytes(model("device.enrolled", "b", id="2", account="acme").to_json())
    sources = iter([*SET_UP, model("fleetbill.device.enrolled", "a", account="acme"), path, str(path)])
    [invoice] = fleetbill.simulate(sources, through="2026-04")
    assert (invoice.subtotal, invoice.total) == ("6.00", "7.20")


def test_one_path_needs_no_list():
    assert fleetbill.simulate(Path(ROOT, "examples/catalog.toml"), through="2026-04") == []


def test_settings_that_a_model_leaves_out_stay_and_those_set_to_none_are_reset():
    def total(**settings):
        data = fleetbill.AccountSettings(account="acme", **settings)
        change = fleetbill.Event(
            type="account.configured", source="z", id="1", time=APRIL, sequence="1", data=data
        )
        return fleetbill.simulate(
            [*SET_UP, change, model("device.enrolled", "a", account="acme")], "2026-04"
        )[0].total

    assert (total(name="Acme"), total(tax_rate=None)) == ("3.60", "3.00")


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (
            event("device.enrolled", "2026-04-01", "a", account=None),
            r"events\[2\]\.data\.account: is required",
        ),
        (
            event("device.enrolled", "2026-04-01", "a") | {"time": APRIL.replace(tzinfo=None)},
            r"events\[2\]\.time: must be RFC 3339",
        ),
        (
            event("device.enrolled", "2026-04-01", "a", note=object()),
            r"events\[2\]: holds a value of type object",
        ),
        (7, r"events\[2\]: .*give a dict, an Event or a path"),
    ],
)
def test_a_wrong_event_is_named_by_its_position_and_field(wrong, message):
    with pytest.raises(fleetbill.InvalidEventError, match=message):
        fleetbill.simulate([*SET_UP, wrong], through="2026-04")


def test_a_model_is_checked_when_it_is_made():
    with pytest.raises(fleetbill.InvalidEventError, match=r"data\.plan: is required"):
        model("plan.activated", "a", account="acme")
    with pytest.raises(ValidationError, match="timezone"):
        fleetbill.Event(
            type="device.enrolled", source="a", id="1", time="2026-04-01T00:00", subject="a", data={}
        )


def test_a_wrong_month_or_file_is_refused():
    with pytest.raises(fleetbill.RefusedError, match="through: 'April' is not a month"):
        fleetbill.simulate([], through="April")
    with pytest.raises(fleetbill.RefusedError, match=r"missing\.jsonl"):
        fleetbill.simulate("missing.jsonl", through="2026-04")


def test_a_held_account_is_an_error_that_keeps_the_other_invoices():
    devices = [
        event("device.enrolled", "2026-04-01", "a", account=account) for account in ("acme", "stranger")
    ]
    with pytest.raises(fleetbill.HeldAccountsError, match="stranger is held") as raised:
        fleetbill.simulate([*SET_UP, *devices], through="2026-04")
    assert list(raised.value.held) == ["stranger"]
    assert [invoice.account for invoice in raised.value.invoices] == ["acme"]


def test_an_event_that_changes_nothing_gives_a_warning():
    conflicting = [event("device.enrolled", "2026-04-01", device, id="same") for device in "ab"]
    with pytest.warns(fleetbill.BillingWarning) as given:
        fleetbill.simulate([*SET_UP, *conflicting, event("device.removed", "2026-04-02", "c")], "2026-04")
    texts = " ".join(str(warning.message) for warning in given)
    assert "with other content" in texts and "device.removed ignored" in texts


def test_an_own_price_that_matches_nothing_gives_a_warning():
    with pytest.warns(fleetbill.BillingWarning, match="basik"):
        fleetbill.simulate([*SET_UP, configured("2026-04-01", prices={"devices": {"basik": "1"}})], "2026-04")

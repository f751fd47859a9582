"""What the API says of the demo's accounts, checked against their invoices and events."""

import io
from fractions import Fraction

import pytest
from pypdf import PdfReader

from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.services import BILLING_SERVICES, DOWNSTREAM_SERVICES
from fleetbill_core.calendar import day_text, first_day, month_text
from fleetbill_portal.addresses import address
from fleetbill_runtime.views.paging import Position, cursor_of
from tests.portal.client import csv_rows, every_row, read, refusal
from tests.portal.world import FIRST, ODD, ODD_SUBJECTS, RUNNING, SCRIPT, SECOND, THIS_MONTH
from tests.support.events import event

KESTREL, ODD_ONE = "/v1/accounts/kestrel", address("v1", "accounts", ODD)
LISTS = [
    *(
        f"{KESTREL}/{name}"
        for name in ("spend", "events", "devices", "allocations", "data-pools", "sims", "users")
    ),
    *(
        f"{KESTREL}/{name}"
        for name in ("seats", "audit", "users/it/events", "users/it/audit", "devices/lorry-01/allocations")
    ),
    *("/v1/accounts/linden/credit-movements", "/v1/accounts/linden/credits", "/v1/operations/closes"),
    "/v1/operations/ignored",
]


def invoice_of(client, account, period):
    [invoice] = read(client, "/v1/invoices", account=account, period=period)
    return invoice


def line_of(invoice, item, **fields):
    [line] = (one for one in invoice["lines"] if one["item"] == item and fields.items() <= one.items())
    return line


@pytest.mark.parametrize("path", LISTS)
def test_a_list_is_the_same_whole_in_pages_and_as_csv(operator, path):
    whole = read(operator, path, limit=1000)
    assert len(whole) > 1
    assert every_row(operator, path, limit=len(whole) // 4 or 1) == whole
    rows = csv_rows(operator, f"{path}.csv")
    assert len(rows) == len(whole) and list(rows[0]) == list(whole[0])
    assert "after" in refusal(operator.get(path, params={"after": "nonsense"}), 422)
    for of_another_list in (Position(stage, "x", "y", 2**63 - 1) for stage in (0, 1)):
        assert operator.get(
            path, params={"after": cursor_of(of_another_list), "search": "x"}
        ).status_code in (200, 422)


def test_invoices_are_those_that_were_issued_newest_first(portal, operator):
    issued = [one.model_dump(mode="json") for one in portal.installation.invoices]
    assert every_row(operator, "/v1/invoices", limit=3) == issued[::-1]
    assert len(csv_rows(operator, "/v1/invoices.csv")) == sum(len(one["lines"]) for one in issued)
    assert read(operator, f"{KESTREL}/preview", period=FIRST) == invoice_of(operator, "kestrel", FIRST)


def test_a_preview_is_the_commands_and_says_why_there_is_none(portal, operator):
    assert (
        read(operator, f"{KESTREL}/preview", period=THIS_MONTH)["lines"]
        == portal.installation.json("preview", "kestrel")["lines"]
    )
    assert "not begun" in refusal(operator.get(f"{KESTREL}/preview?period={month_text(RUNNING + 1)}"))
    assert "no configuration" in refusal(operator.get("/v1/accounts/unconfigured/preview"))
    refusal(operator.get("/v1/accounts/nobody/preview"), 404)


def test_an_invoice_comes_in_each_format(operator):
    invoice = invoice_of(operator, "kestrel", SECOND)
    number, path = invoice["number"], f"/v1/invoices/{invoice['number']}/download"
    pdf = operator.get(path)
    assert pdf.headers["content-disposition"] == f'attachment; filename="{number}.pdf"'
    assert invoice["amount_due"] in "".join(
        page.extract_text() for page in PdfReader(io.BytesIO(pdf.content)).pages
    )
    assert f">{number}</cbc:ID>" in operator.get(path, params={"format": "ubl"}).text
    assert "Assets:Receivable" in operator.get(path, params={"format": "journal"}).text
    assert sum(Fraction(row["amount"]) for row in csv_rows(operator, path, format="csv")) == Fraction(
        invoice["subtotal"]
    )
    no_country = invoice_of(operator, ODD, FIRST)["number"]
    assert "country" in refusal(operator.get(f"/v1/invoices/{no_country}/download?format=ubl"))


def test_spend_by_meter_adds_up_to_each_invoice(operator):
    months = read(operator, f"{KESTREL}/spend")
    assert [(one["period"], bool(one["number"])) for one in months] == [
        (THIS_MONTH, False),
        (SECOND, True),
        (FIRST, True),
    ]
    for one in months:
        assert sum(Fraction(one[meter]) for meter in SECTIONS) == Fraction(one["subtotal"])


def test_accounts_are_found_by_id_or_name(operator):
    def found(search):
        return [one["account"] for one in every_row(operator, "/v1/accounts", search=search, limit=1)]

    assert (found("FREIGHT"), found("%2F"), found("Bremen")) == (["kestrel", "kestrel-test"], [ODD], [])


def test_each_day_has_its_devices_tier_and_charge(operator):
    days = read(operator, "/v1/accounts/polder/device-days", period=FIRST)
    assert [day["devices"] for day in days[:10]] == [0, 0, 1, 1, 1, 1, 1, 1, 1, 2]
    assert (days[9]["tier"], days[9]["charge"], days[9]["to_come"]) == ("basic", "0.16", False)
    assert sum(Fraction(day["charge"]) for day in days) == Fraction(
        line_of(invoice_of(operator, "polder", FIRST), "device_days")["amount"]
    )
    assert [day["tier"] for day in read(operator, f"{KESTREL}/device-days", period=SECOND)[13:15]] == [
        "basic",
        "pro",
    ]


def test_the_devices_of_a_day_are_shown_as_that_day_left_them(operator):
    def on(day, **query):
        return {
            one["device"]: one for one in read(operator, f"{KESTREL}/devices", day=f"{FIRST}-{day}", **query)
        }

    assert on(20)["lorry-02"]["status"] == "removed" and "lorry-02" not in on(21)
    assert (list(on(20, status="offline")), list(on(21, status="offline"))) == ([], ["lorry-05"])
    assert len(on(21)) == read(operator, f"{KESTREL}/device-days", period=FIRST)[20]["devices"]


def test_a_subject_that_is_named_in_full_comes_first_and_once(operator):
    found = [one["user"] for one in every_row(operator, f"{KESTREL}/users", search="it", limit=1)]
    assert found == ["it", "security"]
    assert [one["user"] for one in read(operator, f"{KESTREL}/users", search="FINANCE@")] == ["finance"]
    by_email = every_row(operator, f"{KESTREL}/users", search="@kestrel", limit=3)
    assert sorted(by_email, key=lambda one: one["user"]) == read(operator, f"{KESTREL}/users")


def test_the_pool_has_its_movements_and_warns_of_a_renewal_that_it_cannot_cover(operator):
    moves = read(operator, f"{ODD_ONE}/credit-movements")
    assert [(one["credits"], one["balance"], one["to_come"]) for one in moves] == [
        *((-2, 0, True), (-6, 2, False), (-6, 8, False), (-6, 14, False), (20, 20, False))
    ]
    assert read(operator, f"{ODD_ONE}/credits", search="lite") == [
        {
            "plan": "lite",
            "credits": 2,
            "renews_on": day_text(first_day(RUNNING + 1)),
            "renewing": 6,
            "short": 4,
        }
    ]
    for page in ("", "/plans"):
        assert "will not cover the next renewal" in operator.get(address("accounts", ODD) + page).text
        assert "will not cover" not in operator.get(f"/accounts/linden{page}").text


def test_an_allocation_has_its_dates_share_and_payment(operator):
    before, after = read(operator, "/v1/accounts/polder/allocations", period=SECOND, search="gateway-1")
    days = first_day(RUNNING) - first_day(RUNNING - 1)
    assert (before["last_day"], before["changed_to"], before["paid"]) == (
        f"{SECOND}-12",
        "standard",
        "purchase",
    )
    assert abs(Fraction(before["share"]) - Fraction(12, days)) < Fraction(1, 10**6)
    assert (after["first_day"], after["days"], after["renewal"]) == (f"{SECOND}-12", days - 11, False)


def test_a_pools_data_is_what_its_line_billed(operator):
    facts = line_of(invoice_of(operator, "kestrel", SECOND), "sim_overage", late=False)["facts"]
    [pool] = read(operator, f"{KESTREL}/data-pools", period=SECOND, search="leipzig")
    assert {name: str(pool[name]) for name in facts} == facts


def test_sims_are_counted_by_state_with_the_traffic_that_could_not_be_billed(operator):
    counts = read(operator, f"{KESTREL}/sim-counts")
    for state, field in (("Active", "active"), ("Suspended", "suspended"), ("Cancelled", "out_of_service")):
        assert len(read(operator, f"{KESTREL}/sims", state=state)) == counts[field] > 0
    assert read(operator, f"{ODD_ONE}/sim-counts", period=FIRST)["unbilled_bytes"] == 4096
    [stray] = read(operator, f"{ODD_ONE}/sims", period=FIRST, unbilled=True)
    assert (stray["sim"], stray["state"], stray["unbilled_bytes"]) == ("never-provisioned", "Initial", 4096)


def test_a_term_sim_renews_on_its_anniversary_however_old_it_is(portal, operator, new_account):
    client, then = new_account(), month_text(RUNNING - 37)
    operator.post(
        "/v1/events",
        json=event("sim.activated", f"{then}-15", "old", account=client.account, rate_plan="sensor-year"),
    )
    portal.installation.catch_up()
    assert read(client, "/sims/old")["renews_on"] == f"{month_text(RUNNING + 11)}-15"


def test_licences_stand_against_people_and_changes_are_audited(operator):
    [admins] = read(operator, f"{KESTREL}/seats", search="admin")
    assert [admins[name] for name in ("people", "licences", "with_licence", "without_licence")] == [
        3,
        2,
        2,
        1,
    ]
    trail = read(operator, f"{KESTREL}/users/it/audit")
    assert [(one["was_status"], one["status"]) for one in trail] == [("Invited", "Active"), (None, "Invited")]


def test_a_late_line_shows_what_changed_and_the_event_that_changed_it(operator):
    invoice = invoice_of(operator, "linden", SECOND)
    path = f"/v1/invoices/{invoice['number']}/lines/{line_of(invoice, 'device_days', late=True)['id']}"
    why, days = read(operator, path), first_day(RUNNING - 1) - first_day(RUNNING - 2)
    [part] = why["parts"]
    assert (part["label"], part["was"], part["now"], part["amount"]) == (
        "kiosk-04",
        str(days),
        "12",
        why["line"]["amount"],
    )
    assert invoice_of(operator, "linden", FIRST)["number"] in why["correction"]
    changed = {one["type"]: one["changed"] for one in read(operator, f"{path}/events", subject="kiosk-04")}
    assert {kind: when for kind, when in changed.items() if when} == {
        "fleetbill.device.removed": "before this invoice"
    }


def test_an_issued_line_names_the_event_that_came_too_late_for_it(operator):
    invoice = invoice_of(operator, "kestrel", FIRST)
    path = f"/v1/invoices/{invoice['number']}/lines/{line_of(invoice, 'device_days')['id']}"
    [part] = read(operator, path, search="lorry-02")["parts"]
    assert int(part["quantity"]) == first_day(RUNNING - 1) - first_day(RUNNING - 2)
    newest = read(operator, f"{path}/events", subject="lorry-02")[0]
    assert (newest["type"], newest["changed"]) == ("fleetbill.device.removed", "after this invoice")


def test_the_csv_of_each_line_adds_up_to_it(operator):
    invoice = invoice_of(operator, "kestrel", SECOND)
    for line in invoice["lines"]:
        rows = csv_rows(operator, f"/v1/invoices/{invoice['number']}/lines/{line['id']}/parts.csv")
        assert sum(Fraction(row["amount"]) for row in rows) == Fraction(line["amount"])
        assert all(
            abs(Fraction(row["amount"])) < Fraction(1, 100)
            for row in rows
            if row["part"].startswith("Rounding")
        )


def test_operators_see_lag_holds_ignored_events_dead_letters_and_closes(operator):
    def rows(name, *fields, **query):
        return [
            tuple(one[field] for field in fields)
            for one in every_row(operator, f"/v1/operations/{name}", **query)
        ]

    assert set(rows("services", "replicas", "error")) == {(1, None)}
    assert dict(rows("services", "service", "closed_through")) == {
        **dict.fromkeys(BILLING_SERVICES, SECOND),
        **dict.fromkeys(DOWNSTREAM_SERVICES),  # They take no part in a close.
    }
    assert ("unconfigured",) in rows("held", "account", search="no configuration")
    assert rows("ignored", "subject", "reason", account=ODD) == [
        (SCRIPT, "the SIM is Active"),
        ("no-such-order", "there is no such order"),
    ]
    assert rows("dead-letters", "topic", "excerpt") == [("devices", f"=1+1 {SCRIPT}")]
    assert rows("closes", "period", "finished", "issued") == [
        (period, True, len(read(operator, "/v1/invoices", period=period))) for period in (SECOND, FIRST)
    ]


@pytest.mark.parametrize("name", ODD_SUBJECTS)
def test_an_id_may_hold_any_character(operator, name):
    for kind in ("device", "sim", "user"):
        assert read(operator, address("v1", "accounts", ODD, f"{kind}s", name))[kind] == name


def test_names_stay_text_in_csv(operator):
    number = invoice_of(operator, ODD, FIRST)["number"]
    paths = [
        f"{ODD_ONE}/{name}.csv"
        for name in ("devices", "allocations", "sims", "data-pools", "users", "audit", "events")
    ]
    for path in (
        *paths,
        "/v1/invoices.csv",
        f"/v1/invoices/{number}/lines/1/parts.csv",
        "/v1/operations/dead-letters.csv",
    ):
        cells = [cell for row in csv_rows(operator, path) for cell in row.values()]
        assert any(cell.startswith("'=1+1") for cell in cells) and not any(
            cell.startswith("=") for cell in cells
        ), path

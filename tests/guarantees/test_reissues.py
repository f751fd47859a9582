"""One installation with two invoicing replicas. The tests share its months, and so run in order."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from fleetbill_cli.explanations import Stores
from fleetbill_contracts.views import accounts, events
from fleetbill_contracts.views.asking import About, NotFoundError, OfMonth, Paging, Question
from tests.faults import checks
from tests.faults.backups import back_up, restore
from tests.guarantees.small import APRIL, JUNE, MAY, device, opened, settings
from tests.support.events import configured, event, void
from tests.support.installation import eventually

YEAR = time.gmtime().tm_year
SELLER = {"name": "Fleet Ltd", "number_format": "FV/{year}/{n:3}", "continue_after": f"FV/{YEAR}/040"}
CLASHING = {"x1": {"number_format": "X1{n}"}, "x2": {"number_format": "X{n}", "continue_after": "X9"}}
OWN_SERIES = ("moved", "reviewed", "held", "raced", "restored", "halved")


def request(account, number):
    now = datetime.now(UTC).isoformat()
    return event("invoice.reissue_requested", now, account=account, invoice=number, reason="Wrong")


def documents(installation, account):
    return [invoice for invoice in installation.invoices if invoice.account == account]


def kinds(installation, account):
    return [(document.kind, document.total) for document in documents(installation, account)]


def ask(installation, view, question, **about):
    async def asking():
        async with Stores(installation.settings) as stores:
            return await stores.ask(view, question, About(**about))

    return asyncio.run(asking())


def state(installation, number):
    return ask(installation, accounts.REISSUE, Question(), subject=number)


@pytest.fixture(scope="module")
def billed(running):
    """Each account has an April invoice of 10.00."""
    running.start("invoicing")
    for name in OWN_SERIES:
        running.publish([*opened(name, seller=SELLER, review_late_above="100"), device(name)])
    running.publish([*opened("plain"), device("plain")])
    for name, series in CLASHING.items():
        running.publish([*opened(name, seller={"name": name, **series}), device(name)])
    assert running.close(APRIL).issued == len(OWN_SERIES) + len(CLASHING) + 1
    running.april = {invoice.account: invoice.number for invoice in running.invoices}
    return running


def test_the_command_returns_both_documents_from_everything_published_before_it(billed):
    number = billed.april["moved"]
    billed.publish(
        [device("moved", "phone", f"{APRIL}-26"), configured(f"{JUNE}-01", account="moved", name="New")]
    )
    note, replacement = billed.json("reissue", number, "--reason", "Moved")
    assert [(each["number"], each["total"], each["buyer"]["name"]) for each in (note, replacement)] == [
        (f"FV/{YEAR}/047", "-10.00", "moved"),
        (f"FV/{YEAR}/048", "15.00", "New"),
    ]
    assert not any(checks.all_on_their_topic(billed.invoices, billed.records("invoices")))
    for wrong, why in {
        number: "already cancelled",
        note["number"]: "a credit note",
        "nope": "no invoice",
    }.items():
        assert why in billed.command("reissue", wrong, "--reason", "Again", status=1).stderr
    billed.command("reissue", number, "--reason", " ", status=2)

    assert (state(billed, number).cancelled, state(billed, number).replacement) == (
        True,
        replacement["number"],
    )
    with pytest.raises(NotFoundError):
        ask(billed, accounts.REISSUE, Question(), subject=number, account="plain")
    listed = ask(billed, accounts.CANCELLED, accounts.InvoiceNumbers(numbers=list(billed.april.values())))
    assert [(each.number, each.credit_note, each.reason) for each in listed.items] == [
        (number, note["number"], "Moved")
    ]
    assert (
        "cancelled"
        in ask(billed, events.FITS.of("invoicing"), events.Proposal(event=request("moved", number))).misfit
    )
    assert (
        ask(billed, accounts.PREVIEW, OfMonth(period=APRIL), account="moved").number == replacement["number"]
    )
    assert [
        row.total for row in ask(billed, accounts.SPEND, Paging(search=APRIL), account="moved").items
    ] == ["15.00"]
    assert ask(billed, accounts.ACCOUNT, Question(), account="moved").last_total == "15.00"
    first = ask(billed, accounts.INVOICES, accounts.InvoiceSearch(search="fv/", limit=3))
    rest = ask(billed, accounts.INVOICES, accounts.InvoiceSearch(search="fv/", after=first.next))
    assert [each.number[-2:] for each in first.items + rest.items] == [str(n) for n in range(48, 40, -1)]


def test_a_request_waits_for_a_review_and_for_a_held_account(billed):
    extra = event(
        "account.adjusted", f"{APRIL}-02", "setup", account="reviewed", amount="500", description="Setup"
    )
    billed.publish([extra, mistake := settings("held", catalog="missing")])
    for _ in range(2):
        said = billed.command("reissue", billed.april["reviewed"], "--reason", "Setup", status=1).stderr
        assert "would differ by 500.00" in said
    assert len(billed.sql("invoicing", "SELECT FROM open_requests")) == 1
    assert "fleetbill approve" in billed.json("status")["held"]["reviewed"]
    billed.command("approve", "reviewed", "--period", APRIL)
    assert kinds(billed, "reviewed")[-1] == ("replacement", "510.00")

    withdrawn, kept = (request("held", billed.april["held"]) for _ in range(2))
    billed.publish([withdrawn, kept])
    eventually(lambda: "has not been published" in (state(billed, billed.april["held"]).waiting or ""))
    billed.publish([void(withdrawn), void(mistake)])
    eventually(lambda: state(billed, billed.april["held"]).cancelled)
    assert documents(billed, "held")[-1].reissue.id == kept["id"]


def test_requests_that_race_with_each_other_and_with_a_close_give_one_pair(billed):
    billed.publish([device("raced", "phone", f"{APRIL}-30")])
    with ThreadPoolExecutor() as pool:
        closes = [pool.submit(billed.close, MAY) for _ in range(2)]
        billed.publish(request("raced", billed.april["raced"]) for _ in range(3))
        assert [close.result().held for close in closes] == [{}, {}]
    billed.catch_up()
    raced = documents(billed, "raced")
    assert sorted(document.kind for document in raced) == ["credit_note", "invoice", "invoice", "replacement"]
    assert sum(float(document.total) for document in raced) == 11 + 62


def test_every_line_is_explained_down_to_its_devices(billed):
    def parts(number):
        lines = billed.json("explain", number)["lines"]
        assert {(why["untraced"], why["rounding"]) for why in lines} == {("0.00", "0.00")}
        return [{part["label"]: part["amount"] for part in why["parts"] + why["common"]} for why in lines]

    _, note, replacement, _ = documents(billed, "moved")
    billed.publish([device("moved", "watch", f"{APRIL}-29")])
    billed.close(JUNE)
    june = documents(billed, "moved")[-1]
    assert parts(note.number) == [{"laptop": "-10.00"}]
    assert parts(replacement.number) == [{"laptop": "10.00", "phone": "5.00"}]
    assert (june.lines[1].corrects, parts(june.number)[1]) == (replacement.number, {"watch": "2.00"})

    billed.publish([device("moved", "tablet", f"{APRIL}-30")])
    _, merged = billed.json("reissue", replacement.number, "--reason", "Tablet")
    devices = {"laptop": "10.00", "phone": "5.00", "watch": "2.00", "tablet": "1.00"}
    assert parts(merged["number"]) == [devices | {"Billed on other invoices": "-2.00"}]
    june_note, june_again = billed.json("reissue", june.number, "--reason", "Again")
    assert parts(june_again["number"])[1:] == parts(june.number)[1:]
    assert parts(june_note["number"])[1] == {"watch": "-2.00"}


def test_a_number_that_another_series_has_taken_is_skipped(billed):
    numbers = [[document.number for document in documents(billed, name)] for name in CLASHING]
    assert numbers == [["X11", "X12", "X14"], ["X10", "X13", "X15"]]


def test_a_request_cannot_cancel_an_invoice_that_was_issued_after_it_was_sent(billed):
    """Dated ahead, it is looked at only once that number has been given."""
    early = request("x1", "X17") | {"time": (datetime.now(UTC) + timedelta(seconds=2)).isoformat()}
    billed.publish([early])
    assert billed.json("reissue", "X11", "--reason", "Wrong")[1]["number"] == "X17"
    eventually(lambda: state(billed, "X17").ignored)


def test_a_restored_store_decides_no_request_again(billed):
    backup = back_up(billed, "invoicing")
    coming = f"FV/{YEAR}/{max(int(each.number[-3:]) for each in billed.invoices if each.account in OWN_SERIES) + 2:03}"
    billed.publish([request("restored", coming), request("plain", billed.april["restored"])])
    billed.catch_up()
    billed.publish([decided := request("restored", billed.april["restored"])])
    billed.catch_up()
    issued = billed.invoices
    assert documents(billed, "restored")[-1].number == coming
    billed.publish([decided, void(decided)])
    restore(billed, "invoicing", backup)
    billed.catch_up()
    assert billed.invoices == issued
    assert state(billed, coming).ignored == "the account has no invoice with that number"
    assert billed.sql("invoicing", "SELECT FROM open_requests") == []


def test_a_replacement_that_a_restore_lost_is_issued_without_a_second_credit_note(billed):
    """As if the store had gone back in time when only the credit note was on the topic."""
    billed.json("reissue", billed.april["halved"], "--reason", "Wrong")
    billed.json("reissue", billed.april["plain"], "--reason", "Wrong")
    before = kinds(billed, "halved"), [invoice.number for invoice in billed.invoices]
    billed.sql("invoicing", "DELETE FROM invoices WHERE account = 'halved' AND kind = 'replacement'")
    billed.catch_up()
    assert (kinds(billed, "halved"), [invoice.number for invoice in billed.invoices]) == before


def test_verify_accepts_all_that_and_finds_a_gap_and_a_wrong_credit_note(billed):
    assert billed.json("verify")["differences"] == []
    assert billed.json("dead-letters", "list") == []
    note = documents(billed, "moved")[1].number
    altered = """replace(body, '"quantity":"-10"', '"quantity":"-9"')"""
    billed.sql("invoicing", f"UPDATE invoices SET body = {altered} WHERE number = $1", note)
    billed.sql("invoicing", "DELETE FROM invoices WHERE number = $1", f"FV/{YEAR}/041")
    said = str(billed.json("verify", status=1)["differences"])
    assert f"no invoice has the number FV/{YEAR}/041" in said
    assert f"{note}: it does not mirror" in said


def test_a_lost_first_number_is_given_next_and_none_below_it(billed):
    note, _ = billed.json("reissue", documents(billed, "raced")[-1].number, "--reason", "Wrong")
    assert note["number"] == f"FV/{YEAR}/041"

import random
from fractions import Fraction

import pytest

from fleetbill_core.errors import HeldError
from fleetbill_invoicing.domain.reissues import Candidate, obstacle
from tests.support.billing import Books, line_sums, simulate
from tests.support.events import catalog, configured, event, void
from tests.support.fleets import months_of, random_fleet, setup_of

JANUARY, FEBRUARY, MARCH = "2026-01", "2026-02", "2026-03"


def prices(start=JANUARY, seller="Fleet Ltd", **more):
    return catalog(
        start, seller={"name": seller}, devices={"tiers": [{"name": "basic", "price": "1"}]}, **more
    )


def sale(month, amount, reference="work", **more):
    return event("account.adjusted", f"{month}-10", reference, amount=amount, description="Work", **more)


def device(day, name="laptop"):
    return event("device.enrolled", day, name)


def closed(events, month=JANUARY, **more):
    books = Books()
    books.publish([prices(**more), configured(name="Acme", tax_rate="20"), *events])
    books.close(month)
    return books


def shown(invoice):
    return [(line.month, line.sku, line.quantity, line.amount, line.late) for line in invoice.lines]


def credit_of(invoice):
    return invoice.credit_applied, invoice.amount_due, invoice.credit_carried


def test_the_credit_note_mirrors_the_invoice_and_both_documents_name_it():
    books = closed([device("2026-01-22"), sale(JANUARY, "-2.50")])
    [invoice] = books.invoices
    books.publish([configured("2026-03-01", name="Acme Inc"), prices(MARCH, "Fleet plc")])
    note, replacement = books.reissue(invoice)
    assert (note.seller, note.buyer) == (invoice.seller, invoice.buyer)
    assert shown(note) == [(JANUARY, "basic", "-10", "-10.00", False), (JANUARY, "work", "-1", "2.50", False)]
    assert [(tax.rate, tax.base, tax.tax) for tax in note.taxes] == [("20", "-7.50", "-1.50")]
    assert (note.subtotal, note.tax, note.total) == ("-7.50", "-1.50", "-9.00")
    assert credit_of(note) == ("0.00", "-9.00", "0.00")
    assert [
        (each.number, each.kind, each.cancels, each.reason, each.period) for each in (note, replacement)
    ] == [
        ("2026-000002", "credit_note", "2026-000001", "Why", JANUARY),
        ("2026-000003", "replacement", "2026-000001", "Why", JANUARY),
    ]


def test_the_replacement_has_the_parties_of_today_and_the_due_date_of_the_invoice():
    books = closed([device("2026-01-22")])
    books.publish([configured("2026-03-01", name="Acme Inc", payment_days=5), prices(MARCH, "Fleet plc")])
    books.publish([configured("2026-04-01", name="Not yet")])
    _, replacement = books.reissue(invoice := books.invoices[0])
    assert (replacement.seller.name, replacement.buyer.name) == ("Fleet plc", "Acme Inc")
    assert (replacement.lines, replacement.due_date) == (invoice.lines, "2026-03-03")


def test_outstanding_differences_of_its_own_month_are_merged_and_not_marked_late():
    books = closed([device("2026-01-22"), wrong := sale(JANUARY, "7")], FEBRUARY)
    books.publish([device("2026-01-27", "phone"), void(wrong), sale(JANUARY, "3", "setup")])
    _, replacement = books.reissue(books.invoices[0])
    assert shown(replacement) == [
        (JANUARY, "basic", "15", "15.00", False),
        (JANUARY, "setup", "1", "3.00", False),
    ]
    [march] = books.close(MARCH)
    assert [line for line in shown(march) if line[-1]] == [(FEBRUARY, "basic", "28", "28.00", True)]


def test_what_a_later_invoice_has_corrected_is_not_billed_again():
    books = closed([device("2026-01-22")])
    books.publish([device("2026-01-30", "phone")])
    [february] = books.close(FEBRUARY)
    books.publish([device("2026-01-29", "tablet")])
    [line] = books.reissue(books.invoices[0])[1].lines
    assert (line.amount, line.late, line.now.amount, line.was.amount) == ("13.00", False, "15.00", "2.00")
    assert shown(books.reissue(february)[1]) == [
        (FEBRUARY, "basic", "84", "84.00", False),
        (JANUARY, "basic", "2", "2.00", True),
    ]


def test_a_corrected_tax_rate_is_on_the_replacement_alone():
    books = closed([sale(JANUARY, "100")])
    books.publish([configured(tax_exemption="reverse_charge")])
    _, replacement = books.reissue(books.invoices[0])
    assert [(line.amount, line.tax_exemption) for line in replacement.lines] == [("100.00", "reverse_charge")]
    assert (replacement.total, books.close(FEBRUARY)) == ("100.00", [])


def test_with_no_line_left_there_is_no_replacement():
    books = closed([wrong := sale(JANUARY, "7")])
    books.publish([void(wrong)])
    [note] = books.reissue(books.invoices[0])
    assert (note.kind, note.reissue.replaced, books.close(FEBRUARY)) == ("credit_note", False, [])


def test_later_corrections_name_the_replacement():
    books = closed([sale(JANUARY, "7")])
    _, replacement = books.reissue(books.invoices[0])
    books.publish([sale(JANUARY, "1")])
    [[line]] = [invoice.lines for invoice in books.close(FEBRUARY)]
    assert (line.amount, line.corrects) == ("1.00", replacement.number)


def test_applied_credit_is_free_again_and_the_notes_total_gives_none():
    books = closed([sale(JANUARY, "-50"), wrong := sale(FEBRUARY, "100")], FEBRUARY)
    books.publish([void(wrong), sale(FEBRUARY, "10"), sale(MARCH, "100")])
    note, replacement = books.reissue(books.invoices[1])
    assert credit_of(note) == ("-60.00", "-60.00", "60.00")
    assert credit_of(replacement) == ("12.00", "0.00", "48.00")
    assert credit_of(books.close(MARCH)[0]) == ("48.00", "72.00", "0.00")


def test_the_replacement_applies_credit_as_the_invoice_of_the_last_closed_month_would():
    books = closed([sale(JANUARY, "100"), sale(FEBRUARY, "-50")], FEBRUARY)
    books.publish(
        event("account.credit_refunded", day, "paid", amount="5") for day in ("2026-02-20", "2026-03-02")
    )
    _, replacement = books.reissue(books.invoices[0])
    assert (replacement.credit_refunded, *credit_of(replacement)) == ("5.00", "55.00", "65.00", "0.00")


def test_a_replacement_with_a_negative_total_becomes_credit():
    books = closed([sale(JANUARY, "10")])
    books.publish([sale(JANUARY, "-30", "goodwill")])
    assert credit_of(books.reissue(books.invoices[0])[1]) == ("0.00", "0.00", "24.00")


def test_merged_differences_count_for_the_review():
    books = closed([sale(JANUARY, "10")], review_late_above="50")
    books.publish([sale(JANUARY, "51")])
    with pytest.raises(HeldError, match=r"differ by 51\.00 USD.*--period 2026-01"):
        books.reissue(books.invoices[0])
    books.publish([event("invoice.approved", "2026-03-01", period=JANUARY, late_total="51")])
    assert books.reissue(books.invoices[0])[1].subtotal == "61.00"


def test_a_request_waits_for_a_held_account():
    books = closed([sale(JANUARY, "10")])
    books.publish([configured("2026-02-01", catalog="missing")])
    with pytest.raises(HeldError, match="'missing' has not been published"):
        books.reissue(books.invoices[0])


def test_a_payers_replacement_has_the_differences_of_the_accounts_that_it_pays_for():
    books = closed(
        [configured(account="shop", name="Shop", billed_to="acme"), sale(JANUARY, "10", account="shop")]
    )
    books.publish(
        [sale(JANUARY, "5", account="shop"), configured("2026-03-01", account="shop", name="Store")]
    )
    [line] = books.reissue(books.invoices[0])[1].lines
    assert (line.for_account, line.for_name, line.amount) == ("shop", "Store", "15.00")
    assert books.invoices[0].lines[0].for_name == "Shop"


@pytest.mark.parametrize(
    ("candidate", "reason"),
    [
        (None, "the account has no invoice with that number"),
        (Candidate("credit_note", "-1.00", None), "it is a credit note"),
        (Candidate("invoice", "-0.01", None), "its total is negative"),
        (Candidate("invoice", "1.00", "A2"), "it is already cancelled, by credit note A2"),
        (Candidate("invoice", "0.00", None), None),
        (Candidate("replacement", "1.00", None), None),
    ],
)
def test_a_request_that_does_not_fit_is_ignored_with_the_reason(candidate, reason):
    assert obstacle(candidate) == reason


def test_simulate_ignores_requests():
    events = [prices(), configured(), sale(JANUARY, "10")]
    request = event("invoice.reissue_requested", "2026-02-05", invoice="2026-000001", reason="Why")
    assert simulate([*events, request], MARCH) == simulate(events, MARCH)


@pytest.mark.parametrize("seed", range(4))
def test_reissues_change_neither_the_sum_of_any_line_nor_lose_credit(seed):
    chance, months = random.Random(seed), months_of("2025-10", 4)
    setup, rest = setup_of(events := random_fleet(seed, first=months[0], months=len(months)))
    chance.shuffle(rest)
    books = Books()
    books.publish(setup)
    for number, month in enumerate(months):
        books.publish(rest[number :: len(months)])
        cancelled = {document.cancels for document in books.invoices}
        fitting = [each for each in books.invoices if each.number not in cancelled and each.total[0] != "-"]
        for invoice in chance.sample(
            [each for each in fitting if each.kind != "credit_note"][:3], min(number, 2)
        ):
            books.reissue(invoice, f"{month}-28")
        books.close(month)
    assert any(document.kind == "replacement" for document in books.invoices)
    assert line_sums(books.invoices) == line_sums(simulate(events, months[-1]))
    for account in {document.account for document in books.invoices}:
        own = [document for document in books.invoices if document.account == account]
        owed = sum(Fraction(document.total) + Fraction(document.credit_refunded or 0) for document in own)
        assert (
            sum(Fraction(document.amount_due) for document in own) - Fraction(own[-1].credit_carried) == owed
        )

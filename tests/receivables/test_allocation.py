"""The rules of receivables, in memory."""

import random
from datetime import date, timedelta
from fractions import Fraction

import pytest

from fleetbill_contracts.events import parse_event
from fleetbill_contracts.topics import PAYMENTS
from fleetbill_metering.event_set import EventSet
from fleetbill_receivables.domain.action_checks import misfit
from fleetbill_receivables.domain.ageing import account_balance, currency_totals
from fleetbill_receivables.domain.allocation import allocate
from fleetbill_receivables.domain.ledger import Ledger, day_of
from fleetbill_receivables.domain.statement import money_entries, statement_of
from fleetbill_receivables.store.documents import document_of
from tests.support.billing import Books
from tests.support.events import catalog, configured, event, void
from tests.support.payment_events import invoice, received, refunded, reissued, written_off

A, B, C = invoice("A", "2026-02-01", 100), invoice("B", "2026-03-01", 100), invoice("C", "2026-04-01", 100)
LATER = "2026-12-31"


def day(text):
    return day_of(date.fromisoformat(text))


def ledger_of(documents, events=(), **more):
    standing = EventSet(map(parse_event, events)).standing().get(PAYMENTS, {}).get("acme", [])
    return Ledger("acme", list(dict.fromkeys(map(document_of, documents))), standing, **more)


def statement(documents, events=(), as_of=LATER, **more):
    return statement_of(allocate(ledger_of(documents, events, **more), day(as_of)))


def still_open(documents, events=(), as_of=LATER):
    """By number; and what is unallocated, if anything is."""
    result = statement(documents, events, as_of)
    amounts = {row.number: Fraction(row.open) for row in result.invoices}
    return amounts | ({"unallocated": Fraction(result.unallocated)} if Fraction(result.unallocated) else {})


def statuses(documents, events=(), as_of=LATER):
    return [row.status for row in statement(documents, events, as_of).invoices]


def test_payments_never_change_an_invoice_and_make_no_account():
    prices = catalog(devices={"tiers": [{"name": "basic", "price": "1"}]})
    events = [prices, configured(payment="postpay"), event("device.enrolled", "2026-01-01", "d")]
    money = [received("2026-01-05", 9), written_off("2026-02-05", 9, "2026-000001")]
    plain, paid = Books(), Books()
    plain.publish(events)
    paid.publish([*events, *money, void(money[0]), refunded("2026-01-05", 9, account="stranger")])
    assert paid.close("2026-02") == plain.close("2026-02") != []
    assert (paid.held, paid.metered.keys()) == ({}, plain.metered.keys())


def test_only_the_events_and_invoices_up_to_the_end_of_the_day_count():
    events = [received("2026-02-28T23:59", 30), received("2026-03-01", 5)]
    assert still_open([A, B], events, "2026-02-28") == {"A": 70}
    assert still_open([A, B], events, "2026-03-01") == {"A": 65, "B": 100}
    assert still_open([A, *reissued(A, "2026-03-01", 80)], as_of="2026-02-28") == {"A": 100}


def test_an_invoice_is_owed_its_amount_due_and_not_its_total():
    assert still_open([invoice("A", "2026-02-01", 60, total="100.00", credit_applied="40.00")]) == {"A": 60}


def test_a_cancelled_invoice_and_its_credit_note_are_owed_nothing():
    documents = [A, *reissued(A, "2026-03-01")]
    assert (still_open(documents), statuses(documents)) == ({"A": 0}, ["cancelled"])


@pytest.mark.parametrize("named", ["B", "B-C", "B-R", "B-R-C"])
def test_what_names_a_cancelled_invoice_or_its_credit_note_counts_for_the_last_replacement(named):
    first = reissued(B, "2026-03-05", 90)
    documents = [A, B, *first, *reissued(first[1], "2026-03-06", 80)]
    events = [received("2026-03-07", 30, invoice=named), written_off("2026-03-07", 5, named)]
    assert still_open(documents, events) == {"A": 100, "B": 0, "B-R": 0, "B-R-R": 45}


def test_with_no_replacement_it_names_nothing():
    events = [received("2026-03-02", 30, invoice="B"), written_off("2026-03-02", 50, "B")]
    assert still_open([A, B, *reissued(B, "2026-03-05")], events) == {"A": 70, "B": 0}


def test_payments_less_refunds_go_to_the_invoice_that_they_name_up_to_what_it_is_owed():
    events = [received("2026-03-02", 90, invoice="B"), refunded("2026-03-03", 20, invoice="B")]
    assert still_open([A, B], events) == {"A": 100, "B": 30}
    assert still_open([A, B], [*events, received("2026-03-04", 45, invoice="B")]) == {"A": 85, "B": 0}


def test_a_write_off_comes_after_the_named_payments_and_its_rest_lapses():
    events = [written_off("2026-03-02", 100, "B"), received("2026-04-02", 70, invoice="B")]
    result = statement([A, B], events)
    assert [(row.paid, row.written_off, row.open) for row in result.invoices] == [
        ("0.00", "0.00", "100.00"),
        ("70.00", "30.00", "0.00"),
    ]
    assert "70.00 has lapsed" in result.lines[1].note
    entries = money_entries(allocate(ledger_of([A, B], events), day(LATER)))
    assert [(entry.kind, entry.amount) for entry in entries] == [("write_off", "30.00"), ("payment", "70.00")]


@pytest.mark.parametrize("named", [{}, {"invoice": "no such"}])
def test_other_money_pays_the_oldest_open_invoice_first(named):
    events = [received("2026-04-02", 130, **named), written_off("2026-04-03", 40, "A")]
    assert still_open([C, B, A], events) == {"A": 0, "B": 30, "C": 100}


def test_a_replacement_keeps_its_invoices_age():
    documents = [A, B, *reissued(A, "2026-04-05", 80)]
    assert still_open(documents, [received("2026-04-06", 90)]) == {"A": 0, "A-R": 0, "B": 90}
    assert statement(documents, as_of="2026-04-05").invoices[1].days_overdue == 49


def test_a_refund_beyond_what_named_its_invoice_lowers_the_other_money():
    events = [received("2026-03-02", 50), refunded("2026-03-03", 20, invoice="B")]
    assert still_open([A, B], events) == {"A": 70, "B": 100}


def test_the_rest_is_unallocated_and_pays_the_next_invoice():
    events = [received("2026-02-02", 130, invoice="A")]
    assert still_open([A, B], events, "2026-02-28") == {"A": 0, "unallocated": 30}
    assert still_open([A, B], events, "2026-03-01") == {"A": 0, "B": 70}


def test_negative_money_is_taken_back_from_the_newest_named_payments_first():
    events = [
        received("2026-03-02", 60, invoice="A"),
        received("2026-03-03", 100, invoice="B"),
        received("2026-03-04", 40, invoice="A"),
    ]
    assert still_open([A, B], [*events, refunded("2026-03-05", 50)]) == {"A": 40, "B": 10}
    assert still_open([A, B], [*events, refunded("2026-03-05", 205)]) == {
        "A": 100,
        "B": 100,
        "unallocated": -5,
    }


def test_an_invoice_with_nothing_open_is_paid_or_written_off_if_any_of_it_was():
    events = [
        received("2026-03-02", 199),
        written_off("2026-03-02", 1, "B"),
        written_off("2026-04-02", 1, "C"),
    ]
    documents = [A, B, C, invoice("D", "2026-05-01", 0)]
    assert statuses(documents, events) == ["paid", "written_off", "overdue", "paid"]


def test_an_open_invoice_is_overdue_after_its_due_date_if_it_has_one():
    assert statuses([A], as_of="2026-02-15") + statuses([A], as_of="2026-02-16") == ["open", "overdue"]
    assert statuses([invoice("A", "2026-02-01", 1, due_date=None)]) == ["open"]


@pytest.mark.parametrize(
    ("days", "age"),
    [
        (0, "not_due"),
        (1, "days_1_30"),
        (30, "days_1_30"),
        (31, "days_31_60"),
        (60, "days_31_60"),
        (61, "days_61_90"),
        (90, "days_61_90"),
        (91, "over_90"),
        (900, "over_90"),
    ],
)
def test_ageing_counts_the_days_after_the_due_date(days, age):
    result = statement([A], as_of=str(date(2026, 2, 15) + timedelta(days)))
    assert {name: amount for name, amount in result.ageing if amount != "0.00"} == {age: "100.00"}
    assert result.overdue == ("100.00" if days else "0.00")


def test_totals_never_add_two_currencies():
    ledgers = [ledger_of([A]), ledger_of([B]), ledger_of([invoice("Y", "2026-02-01", "500", currency="JPY")])]
    totals = currency_totals(account_balance(allocate(ledger, day(LATER))) for ledger in ledgers)
    assert [(total.currency, total.open) for total in totals] == [("JPY", "500"), ("USD", "200.00")]


def test_a_payment_in_another_currency_is_ignored_with_the_reason():
    events = [received("2026-02-02", 10, currency="usd"), received("2026-02-03", 50, currency="EUR")]
    assert still_open([A], events) == {"A": 90}
    assert statement([A], events).lines[0].note == "ignored: it is in EUR, but the account's currency is USD"
    assert statement([], events, catalog_currency="EUR").unallocated == "50.00"


def test_a_bounced_payment_is_voided_and_counts_as_never_sent():
    payment = received("2026-02-02", 100, invoice="A")
    assert still_open([A], [payment, void(payment, time="2026-02-20")], "2026-02-10") == {"A": 100}


def test_credit_pays_no_issued_invoice_until_it_is_refunded_and_received():
    documents = [A, invoice("B", "2026-03-01", 0, total="-40.00", credit_carried="40.00")]
    assert still_open(documents) == {"A": 100, "B": 0}
    set_off = [
        event("account.credit_refunded", "2026-03-02", "set-off", amount="40"),
        received("2026-03-02", 40, invoice="A"),
    ]
    assert still_open(documents, set_off) == {"A": 60, "B": 0}


@pytest.mark.parametrize(
    ("proposed", "reason"),
    [
        (received(LATER, 500, invoice="A"), None),
        (received(LATER, 5, invoice="Z"), "the account has no invoice 'Z'"),
        (received(LATER, 5, currency="EUR"), "it is in EUR, but the account's currency is USD"),
        (written_off(LATER, 70, "A"), None),
        (written_off(LATER, 71, "A"), "only 70.00 of invoice A is open"),
        (written_off(LATER, 1, "B"), "invoice B is cancelled"),
        (refunded(LATER, 30), None),
        (refunded(LATER, 31), "the account has paid only 30.00, after earlier refunds"),
    ],
)
def test_an_operators_likely_mistake_is_named_before_it_is_sent(proposed, reason):
    ledger = ledger_of([A, B, *reissued(B, "2026-03-02")], [received("2026-02-02", 30)])
    assert misfit(ledger, parse_event(proposed), day(LATER)) == reason


def random_account(rng):
    def some_day():
        return str(date(2026, 1, 1) + timedelta(rng.randrange(0, 300, 10)))

    def some_amount():
        return f"{rng.randrange(1, 150)}.{rng.randrange(100):02}"

    documents = []
    for month in range(2, rng.randrange(2, 9)):
        documents.append(invoice(f"N{month}", f"2026-{month:02}-01", some_amount()))
        while documents[-1].kind != "credit_note" and rng.random() < 0.25:
            documents += reissued(
                documents[-1], f"2026-{month:02}-20", rng.choice([some_amount(), some_amount(), None])
            )
    numbers = [document.number for document in documents] + ["unknown"]
    events = []
    for _ in range(rng.randrange(14)):
        build = rng.choice([received, received, received, refunded, written_off])
        named = rng.choice(numbers) if build is written_off or rng.random() < 0.7 else None
        more = {} if build is written_off else {"currency": rng.choice([None, None, "USD", "EUR"])}
        events.append(build(some_day(), some_amount(), invoice=named, **more))
    return documents, events, rng.sample(events, len(events) // 6), some_day()


def total(events, kind):
    of_kind = [one["data"] for one in events if one["type"].endswith(kind)]
    return sum(Fraction(data["amount"]) for data in of_kind if data.get("currency") != "EUR")


def test_order_and_repeats_change_nothing_and_all_money_is_accounted_for():
    seen = set()
    for seed in range(300):
        rng = random.Random(seed)
        documents, events, voided, as_of = random_account(rng)
        sent = [*events, *map(void, voided)]
        result = statement(documents, sent, as_of, catalog_currency="USD")
        mixed = [rng.sample(items * 2, 2 * len(items)) for items in (documents, sent)]
        assert statement(*mixed, as_of, catalog_currency="USD") == result, seed

        counted = [one for one in events if one not in voided and one["time"][:10] <= as_of]
        paid, lost, still = (
            sum(Fraction(getattr(row, name)) for row in result.invoices)
            for name in ("paid", "written_off", "open")
        )
        unallocated = Fraction(result.unallocated)
        billed = sum(
            Fraction(document.amount_due) for document in documents if document.issued_at[:10] <= as_of
        )
        assert total(counted, "received") - total(counted, "refunded") == paid + unallocated, seed
        assert billed == paid + lost + still and lost <= total(counted, "written_off"), seed
        assert Fraction(result.balance) == still - unallocated, seed
        assert still == Fraction(result.open) == sum(Fraction(amount) for _, amount in result.ageing), seed
        assert not any(
            amount.startswith("-")
            for row in result.invoices
            for amount in (row.paid, row.written_off, row.open)
        )
        assert not (unallocated > 0 and still) and not (unallocated < 0 and paid), seed
        seen |= {row.status for row in result.invoices} | {(unallocated > 0) - (unallocated < 0)}
    assert seen == {"open", "overdue", "paid", "written_off", "cancelled", -1, 0, 1}

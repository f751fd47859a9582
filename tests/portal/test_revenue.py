"""Revenue, finding invoices and downloading a month, checked against the invoices themselves."""

import io
import zipfile
from collections import Counter
from fractions import Fraction

from fleetbill_contracts.invoices import Invoice
from fleetbill_portal.api.documents import NOT_WRITTEN, zipped
from tests.documents.judges import transactions
from tests.portal.client import csv_rows, every_row, read, refusal
from tests.portal.world import FIRST, SECOND, THIS_MONTH


def test_revenue_is_the_sum_of_the_months_lines_by_currency_and_section(operator):
    summed = Counter()
    for invoice in map(Invoice.model_validate, every_row(operator, "/v1/invoices", period=SECOND)):
        for line in invoice.lines:
            summed[invoice.currency, line.section.name] += Fraction(line.amount)
    rows = read(operator, "/v1/revenue", period=SECOND)
    assert {(row["currency"], row["section"]): Fraction(row["amount"]) for row in rows} == summed
    assert {"sims", "discount", "commitment", "one_off"} <= {row["section"] for row in rows}
    assert [row for row in read(operator, "/v1/revenue") if row["period"] == SECOND] == rows


def test_the_dry_run_has_an_accounts_preview_against_its_last_invoice(operator):
    def own_and_late(invoice):
        return [
            sum(Fraction(one["amount"]) for one in invoice["lines"] if one["late"] == late)
            for late in (False, True)
        ]

    rows = {row["account"]: row for row in every_row(operator, "/v1/closes/dry-run", period=THIS_MONTH)}
    row, [last] = rows["kestrel"], read(operator, "/v1/invoices", account="kestrel", period=SECOND)
    amount, late = own_and_late(read(operator, "/v1/accounts/kestrel/preview"))
    previous, late_before = own_and_late(last)
    assert late and late_before
    shown = [Fraction(row[name]) for name in ("amount", "late", "previous", "change")]
    assert shown == [amount, late, previous, amount - previous]
    assert rows["unconfigured"]["state"] == "held" and "alpha" not in rows


def test_invoices_are_found_by_name_number_month_and_status(portal, operator):
    def found(client=operator, **query):
        return [
            (one["account"], one["period"]) for one in every_row(client, "/v1/invoices", limit=1, **query)
        ]

    both = [("polder", SECOND), ("polder", FIRST)]
    assert found(search="SENSING b.v") == both
    [first] = read(operator, "/v1/invoices", search="sensing", period=FIRST)
    assert found(search=first["number"]) == found(search=first["number"], status="unpaid") == both[1:]
    assert found(search="sensing", status="open") == both
    assert found(search="sensing", status="open", period=SECOND) == both[:1]
    assert found(search="sensing", status="paid") == found(search="sensing", status="cancelled") == []
    assert found(portal.client("polder"), status="unpaid") == both
    assert found(portal.client("linden"), search="sensing", status="unpaid") == []


def test_a_months_documents_come_in_one_download(operator):
    numbers = [one["number"] for one in every_row(operator, "/v1/invoices", period=SECOND)]
    response = operator.get("/v1/documents", params={"period": SECOND, "format": "ubl"})
    archive = zipfile.ZipFile(io.BytesIO(response.content))
    refused = [line.split()[0] for line in archive.read(NOT_WRITTEN).decode().splitlines()]
    written = [name.removesuffix(".xml") for name in archive.namelist() if name != NOT_WRITTEN]
    assert written and refused and sorted(written + refused) == sorted(numbers)
    assert {row["number"] for row in csv_rows(operator, "/v1/documents", format="csv")} == set(numbers)
    journal = operator.get("/v1/documents?format=journal").text
    assert {entry.meta["invoice"] for entry in transactions(journal)} == set(numbers)
    assert "No invoice" in refusal(operator.get("/v1/documents", params={"period": THIS_MONTH}), 404)


def test_numbers_with_the_same_file_name_both_stay_in_the_download(operator):
    invoice = Invoice.model_validate(read(operator, "/v1/invoices", account="polder")[0])
    twins = [invoice.model_copy(update={"number": number}) for number in ("A/1", "a_1")]
    assert zipfile.ZipFile(io.BytesIO(b"".join(zipped(twins, "ubl")))).namelist() == ["A_1.xml", "a_1~2.xml"]

import io
import re
from itertools import combinations

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from PIL import Image
from pypdf import PdfReader

from fleetbill_contracts.catalog import Address
from fleetbill_core.errors import RefusedError
from fleetbill_documents.pdf import render_pdf
from fleetbill_documents.pdf.canvas import Canvas
from tests.documents.judges import pages
from tests.documents.samples import BUYER, SELLER, cancelled, changed, invoice, late, line, of_every_kind

VAST = "1234567890" * 4


def text_of(source):
    return " ".join(pages(render_pdf(source)))


def named(name):
    return invoice(line(), buyer=changed(BUYER, name=name))


def test_an_invoice_says_who_when_what_and_how_much():
    text = text_of(of_every_kind())
    expected = [
        *("Invoice", "2026-000041", "ISSUE DATE 1 May 2026", "DUE DATE 15 May 2026"),
        *("Example Connect GmbH", "80331 München", "DE136695976", "DE89 3704 0044 0532 0130 00"),
        *("Société Exemple SARL", "45000 Orléans", "FR40303265045"),
        "Standard users April 2026 3 users 12.00 19% 36.00",
        "Access fee May 2026 in advance",
        "16 Apr 2026 to 15 Apr 2027",
        "Above 100: 20.5 × 0.40 + 2 = 10.20",
        "Corrects invoice 2026-000007: was 2 for 24.00, now 1 for 12.00",
        "Tax at 19% on 1,369.70 260.24 Tax at 7% on -12.00 -0.84 Total 1,617.10",
        "Credit applied -100.00 Amount due 1,517.10 EUR",
        "PLAN CREDITS LEFT unlimited: 2 lite: 1,500",
    ]
    assert [words for words in expected if words not in text] == []


def test_lines_are_grouped_by_meter_and_report_group_with_their_totals():
    order = [
        *("Devices", "Pro tier", "SIMs", "Report group north", "Access fee", "Annual term", "total 44.00"),
        *("Report group south", "Overage", "SIMs, total 104.20", "Users", "One-off", "Goodwill", "T-88"),
    ]
    assert re.search(".*".join(order), text_of(of_every_kind()))


def test_a_late_line_for_a_month_that_had_no_invoice_says_so():
    text = text_of(invoice(late("12.00", ("0", "0.00"), ("1", "12.00"), corrects=None)))
    assert "Late. Belongs to a month that had no invoice: was nothing, now 1 for 12.00. March 2026" in text


def test_a_line_has_its_unit_and_names_its_month_once():
    days = line(meter="devices", item="device_days", description="Pro tier, April 2026", quantity="535")
    ahead = late("12.00", ("0", "0.00"), ("1", "12.00"), description="Users, March 2026", month="2026-02")
    text = text_of(invoice(days, ahead))
    assert "Pro tier April 2026 535 device-days 12.00" in text
    assert re.search(r"Users Late. Corrects invoice 2026-000007 \(February 2026\).* 1 user 12.00", text)
    assert text.count("March 2026") == 1


def test_the_buyer_s_references_are_shown():
    text = text_of(invoice(line(), buyer=changed(BUYER, order_reference="PO-7")))
    assert "Buyer reference COST-12 Order reference PO-7" in text


def test_a_credit_note_and_a_replacement_name_the_cancelled_invoice_and_only_one_asks_for_payment():
    note, replacement = map(text_of, cancelled(of_every_kind()))
    assert "This credit note cancels invoice 2026-000041 in full. Reason: Wrong address" in note
    assert "Total -1,617.10 Credit that is free again 100.00 No longer due -1,517.10 EUR" in note
    assert "Takes back a correction of invoice 2026-000007." in note
    assert "Please pay" not in note
    assert "This invoice replaces invoice 2026-000041, which is cancelled." in replacement
    assert "Please pay 1,517.10 EUR by 15 May 2026." in replacement


def test_a_logo_is_one_file_or_the_seller_s_own_in_a_folder(tmp_path, monkeypatch):
    def sizes(source):
        return [image.image.size for image in PdfReader(io.BytesIO(render_pdf(source))).pages[0].images]

    path = tmp_path / f"{SELLER.name}.JPG"
    Image.new("CMYK", (2016, 1008)).save(path)
    other = invoice(line(), seller=changed(SELLER, name="Another seller"))
    monkeypatch.setenv("FLEETBILL_PDF_LOGO", str(path))
    assert sizes(other) == [(504, 252)]
    monkeypatch.setenv("FLEETBILL_PDF_LOGO", str(tmp_path))
    assert (sizes(invoice(line())), sizes(other)) == ([(504, 252)], [])


@pytest.mark.parametrize("content", [None, b"<svg/>"])
def test_a_logo_that_cannot_be_read_is_refused_by_name(content, tmp_path, monkeypatch):
    path = tmp_path / "logo.png"
    if content is not None:
        path.write_bytes(content)
    monkeypatch.setenv("FLEETBILL_PDF_LOGO", str(path))
    with pytest.raises(RefusedError, match=r"FLEETBILL_PDF_LOGO: .*logo\.png cannot be read"):
        render_pdf(invoice(line()))


def test_a_changed_tax_rate_is_told_as_such():
    back = late("-12.00", ("1", "12.00"), ("0", "0.00"))
    again = late("12.00", ("0", "0.00"), ("1", "12.00"), tax_rate="20")
    text = text_of(invoice(back, again))
    assert re.search(
        "taken back at the old tax rate.* 0% -12.00 .*again at the new tax rate.* 20% 12.00", text
    )


@pytest.mark.parametrize(
    ("label", "shown"), [("up to 10", "Now up to 10"), ("as it is now", "As it is now"), ("", "Now")]
)
def test_a_late_line_s_arithmetic_is_that_of_the_month_as_it_is_now(label, shown):
    step = {"label": label, "quantity": "0.333333", "unit_price": "10.00", "amount": "3.333333333333"}
    repriced = late("1.00", ("0.333333", "2.33"), ("0.333333", "3.33"), unit_price=None, bands=[step])
    assert f"{shown}: 0.333333 × 10.00 = 3.333333 " in text_of(invoice(repriced))


def test_a_negative_total_is_a_credit_note_that_asks_for_no_payment():
    text = text_of(invoice(line("-12.00", tax_exemption="reverse_charge")))
    assert text.startswith("Credit note")
    assert "Reverse charge" in text
    assert "Amount due 0.00 EUR Credit carried to later invoices 12.00" in text
    assert "IBAN" not in text


def test_a_preview_with_no_seller_and_no_lines_says_that_it_is_not_to_be_paid():
    text = text_of(invoice(number=None, issued_at=None, due_date=None, seller=None))
    assert text.startswith("Preview")
    assert "Do not pay" in text
    assert "None" not in text


@pytest.mark.parametrize(
    ("currency", "amount", "shown"), [("JPY", "1005", "1,005"), ("KWD", "1.250", "1.250")]
)
def test_a_currency_keeps_its_own_decimals(currency, amount, shown):
    assert f"Amount due {shown} {currency}" in text_of(invoice(line(amount), currency=currency))


def test_an_amount_of_forty_digits_is_summed_and_shown_whole():
    text = re.sub("[ ,]", "", text_of(invoice(line(f"{VAST}.01"), line("0.01"))))
    assert f"Userstotal{VAST}.02" in text


def test_every_page_of_a_long_invoice_has_its_headings_and_number_and_no_line_is_lost():
    lines = [
        line(meter="sims", item="sim_access", group=f"g{n // 70}", description=f"Fee {n}.")
        for n in range(200)
    ]
    found = pages(render_pdf(invoice(*lines)))
    assert len(found) > 4
    assert re.findall(r"Fee (\d+)\.", " ".join(found)) == [str(n) for n in range(200)]
    for number, page in enumerate(found, 1):
        assert page.endswith(f"Invoice 2026-000041 · April 2026 Page {number} of {len(found)}")
        if number > 1 and (first := re.search(r"Fee (\d+)", page)):
            assert f"AMOUNT, EUR SIMs, continued Report group g{int(first[1]) // 70} {first[0]}" in page


def test_a_description_longer_than_a_page_runs_on():
    words = [f"w{n}" for n in range(3000)]
    assert re.findall(r"w\d+", text_of(invoice(line(description=" ".join(words))))) == words


@pytest.mark.parametrize("filler", range(0, 32, 3))
def test_no_text_overlaps_other_text_or_leaves_the_margins(filler, monkeypatch):
    drawn = []
    monkeypatch.setattr(Canvas, "pdf", lambda canvas, **_: drawn.append(canvas))
    wide = "W" * 256
    render_pdf(
        invoice(
            *(line() for _ in range(filler)),
            line(
                f"{VAST}.00", meter="sims", group=wide, description=wide, quantity=VAST, tax_rate="7.123456"
            ),
            line(meter="sims", group=wide, description="東" * 400),
            buyer=changed(BUYER, name=wide, address=Address(street="street\n" * filler * 3)),
            seller=changed(SELLER, name=wide, iban=wide, note="note " * 400),
            plan_credits={f"plan {n}": n for n in range(filler)},
        )
    )
    [canvas] = drawn
    for page in canvas.pages:
        boxes = [
            (x, x + canvas.width(text, style), y - style.size * 0.3, y) for x, y, text, style in page.words
        ]
        assert all(
            left > 17.9 and right < 192.1 and top > 15 and foot < 285 for left, right, top, foot in boxes
        )
        for a, b in combinations(boxes, 2):
            assert a[1] <= b[0] or b[1] <= a[0] or a[3] <= b[2] or b[3] <= a[2]


@pytest.mark.parametrize(
    "name", ["Ελληνικά Δίκτυα Α.Ε.", "ООО «Связь» Ґанок", "Łódź Ștefan Nguyễn İş", "{nb} **a** (b\\) <i>"]
)
def test_a_name_comes_out_as_it_went_in(name):
    text = text_of(named(name))
    assert name in text
    assert "U+" not in text


def test_a_character_that_the_font_lacks_is_spelled_out_and_explained():
    text = text_of(named("Cafe\u0301 東 😀\x00"))
    assert "Café [U+6771] [U+1F600][U+0000]" in text
    assert "A character that the font lacks" in text


def font_with(characters, path):
    names = [".notdef", *(f"uni{ord(character):04X}" for character in characters)]
    pen = TTGlyphPen(None)
    pen.moveTo((100, 0))
    pen.lineTo((500, 700))
    pen.lineTo((900, 0))
    pen.closePath()
    font = FontBuilder(1000, isTTF=True)
    font.setupGlyphOrder(names)
    font.setupCharacterMap(dict(zip(map(ord, characters), names[1:], strict=True)))
    font.setupGlyf(dict.fromkeys(names, pen.glyph()))
    font.setupHorizontalMetrics(dict.fromkeys(names, (1000, 100)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Triangles", "styleName": "Regular", "fullName": "Triangles"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


def test_a_fallback_font_draws_what_it_has_except_scripts_that_would_come_out_backwards(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("FLEETBILL_PDF_FONTS", font_with("東京א", tmp_path / "more.ttf"))
    assert "A東京B[U+05D0]" in text_of(named("A東京Bא")).replace(" ", "")


@pytest.mark.parametrize("content", [None, b"", b"not a font at all"])
def test_a_fallback_font_that_cannot_be_read_is_refused_by_name(content, tmp_path, monkeypatch):
    path = tmp_path / "more.ttf"
    if content is not None:
        path.write_bytes(content)
    monkeypatch.setenv("FLEETBILL_PDF_FONTS", str(path))
    with pytest.raises(RefusedError, match=r"FLEETBILL_PDF_FONTS: .*more\.ttf cannot be read"):
        render_pdf(invoice(line()))


def test_drawing_an_invoice_logs_nothing(caplog):
    caplog.set_level("INFO")
    render_pdf(invoice(line()))
    assert caplog.messages == []


def test_an_invoice_gives_the_same_bytes_each_time_and_is_dated_at_its_issue():
    pdf = render_pdf(of_every_kind())
    assert pdf == render_pdf(of_every_kind())
    assert PdfReader(io.BytesIO(pdf)).metadata.creation_date.isoformat() == "2026-05-01T01:00:04+00:00"

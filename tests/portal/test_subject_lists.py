"""A list of ids is read as people paste and save it, or refused with the row and the cause."""

import io
import zipfile

import openpyxl
import pytest

from fleetbill_core.errors import RefusedError
from fleetbill_portal.subject_lists import read_list

FIRST, SECOND = "8944100000000000018", "8944100012345678902"


def ids(content, meter="users"):
    return read_list(content.encode() if isinstance(content, str) else content, "list", meter).ids


def workbook(*rows):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "ana\nzoë b",
        "\n ana \r\n\r\nzoë b\r\nana\r\n",
        "ana, zoë b",
        "ana\tzoë b\n",
        "ana,\nzoë b,\n",
        "ana\rzoë b",
        "ana\nzoë b".encode("utf-16"),
        "\ufeffUser ID\nana\nzoë b",
        'Leavers in May\n\nEmail;User\na@example.com;"ana"\nz@example.com;zoë b\n;\n',
        pytest.param(workbook(["Team", "User"], ["x", "ana"], ["y", "zoë b"]), id="workbook"),
        pytest.param(workbook(["ana"], ["zoë b"]), id="workbook with no header"),
    ],
)
def test_a_list_is_read_however_it_was_saved(content):
    assert ids(content) == ["ana", "zoë b"]


def test_an_iccid_is_read_without_its_spacing_and_a_spreadsheets_quoting():
    assert ids(f'ICCID\n8944 1000 0000 0000 018\n="{SECOND}"\n\'{SECOND}\n', "sims") == [FIRST, SECOND]


def test_one_iccid_that_ends_in_zeros_is_not_taken_for_a_rounded_one():
    assert ids(f"{FIRST}\n8944100000000100000", "sims") == [FIRST, "8944100000000100000"]


def test_the_portals_own_csv_can_be_uploaded():
    assert ids("user,email,status\n'=1+1,,Active\n") == ["=1+1"]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("iccid\n8.9441E+18", "row 2: a spreadsheet has turned this id into a number"),
        ("a,Active\nb,Active", "row 1: it has several values, and no header says which is the id"),
        ("a\nb\nc,d", "row 3: it has several values"),
        ("state,iccid\nActive,a\nActive,", "row 3: there is nothing under 'iccid'"),
        ("iccid\n", "no ids"),
        ("8944100012345670000\n8944100012345680000", "its last digits are lost"),
        ("iccid,data\n-,MB\na,5", 'row 2: "-" is not an id'),
        ("a\nb\nc\nd\ne\nsim\nf", "row 6: 'sim' could be a heading or an id"),
        ("x" * 257, "longer than 256"),
        ('["a", "b"]', "JSON"),
        (b"%PDF-1.7", "a PDF"),
        (b"PK\x03\x04 cut short", "list: "),
        pytest.param("\n".join(f"s{n}" for n in range(10_001)), "more than 10,000", id="long"),
    ],
)
def test_a_list_that_cannot_be_read_is_refused_with_the_cause(content, said):
    with pytest.raises(RefusedError, match=said) as refusal:
        ids(content, "sims")
    assert "--" not in str(refusal.value)


def test_a_workbook_that_unpacks_to_too_much_is_not_opened():
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", bytes(65 * 2**20))
    with pytest.raises(RefusedError, match="over 64 MiB"):
        ids(saved.getvalue())

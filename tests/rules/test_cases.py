import pytest

from tests.support.billing import Books
from tests.support.cases import CASES, assert_as_expected, play


@pytest.mark.parametrize("name", CASES)
def test_a_worked_case_gives_its_invoices(name):
    books = Books()
    play(CASES[name], books)
    assert books.held == {}
    assert_as_expected(CASES[name]["invoices"], books.invoices)

"""What was invoiced, by section and by account."""

from collections.abc import Mapping
from typing import Any, Final

from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.views.asking import Page
from fleetbill_contracts.views.month_end import (
    AccountMonth,
    AccountRevenueSearch,
    Revenue,
    RevenueRow,
    RevenueSearch,
)
from fleetbill_core.calendar import BEGINNING, NEVER, month_text, parse_month
from fleetbill_core.money import amount_text, exact, minor_digits
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import Position, Rows, page_of, position_of

SQL: Final = Queries("fleetbill_invoicing", "views/month_end.sql")
_RANK: Final = {section: rank for rank, section in enumerate(SECTIONS)}


async def revenue(at: Reading, question: RevenueSearch) -> Revenue:
    months = (parse_month(question.period),) * 2 if question.period else (BEGINNING, NEVER)
    sums = await at.connection.fetch(SQL.revenue, *months)
    sums.sort(key=lambda row: (-row["month"], row["currency"], _RANK.get(row["section"], len(_RANK))))
    [standing] = await at.connection.fetch(SQL.standing)
    return Revenue(
        rows=[
            RevenueRow(period=month_text(month), currency=currency, section=section, amount=amount)
            for month, currency, section, amount in sums
        ],
        closed_through=standing["closed_through"] and month_text(standing["closed_through"]),
        accounts=standing["accounts"],
        edition=f"{standing['additions']}.{standing['closes']}",
    )


def compared(currency: str, amount: str, late: str, previous: str | None) -> Mapping[str, Any]:
    """The figures of an `AccountMonth`."""
    digits = minor_digits(currency)
    return {
        "currency": currency,
        "amount": amount_text(exact(amount), digits),
        "late": amount_text(exact(late), digits),
        "previous": previous,
        "change": amount_text(exact(amount) - exact(previous or "0"), digits),
    }


async def account_revenue(at: Reading, question: AccountRevenueSearch) -> Page[AccountMonth]:
    """With the accounts that had an invoice only in the month before."""
    skipped = min((position_of(question) or Position()).number, 2**31)
    last = await at.connection.fetchval(SQL.last_invoiced) or BEGINNING
    month = parse_month(question.period) if question.period else last
    if month > max(last, (await at.connection.fetch(SQL.standing))[0]["closed_through"] or BEGINNING):
        return Page(items=[])

    async def rows() -> Rows[AccountMonth]:
        asked = month, question.currency, question.search, question.order == "change"
        found = await at.connection.fetch(SQL.by_account, *asked, skipped, question.limit + 1)
        for number, (account, name, *figures) in enumerate(found, skipped + 1):
            row = AccountMonth(account=account, name=name, period=month_text(month), **compared(*figures))
            yield Position(number=number), row

    return await page_of(question, rows())

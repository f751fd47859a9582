"""Ageing, statements and the balances of invoices."""

from collections.abc import Callable, Iterable
from contextlib import aclosing

from fleetbill_contracts.topics import TYPE_PREFIX
from fleetbill_contracts.views.asking import Page, Paging, Row
from fleetbill_contracts.views.operations import IgnoredEvent, IgnoredSearch
from fleetbill_contracts.views.receivables import (
    AccountBalance,
    AsOf,
    CurrencyTotal,
    DayPaging,
    InvoiceBalance,
    InvoiceNumbers,
    MoneyEntry,
    ReceivablesSearch,
    Statement,
)
from fleetbill_core.calendar import DAY, Day, instant_text
from fleetbill_receivables.domain.ageing import account_balance, currency_totals, invoice_balances
from fleetbill_receivables.domain.allocation import allocate
from fleetbill_receivables.domain.ledger import Ledger, day_of
from fleetbill_receivables.domain.statement import money_entries, statement_of
from fleetbill_receivables.store.ledgers import SQL, all_ledgers, load_ledgers
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import Position, Rows, holds, listed, page_of, position_of


def _day(at: Reading, question: AsOf) -> Day:
    return at.now // DAY if question.as_of is None else day_of(question.as_of)


async def by_account(
    at: Reading, paging: Paging, account: str, rows_of: Callable[[Ledger], Iterable[Row]]
) -> Rows[Row]:
    """A position has the last account that is done, and then the next account and how many of its rows are."""
    start = position_of(paging) or Position()
    done = start.name
    async with aclosing(all_ledgers(at.connection, account, after=done)) as ledgers:
        async for ledger in ledgers:
            for number, row in enumerate(rows_of(ledger), 1):
                if ledger.account != start.more or number > start.number:
                    yield Position(0, done, ledger.account, number), row
            done = ledger.account
            yield Position(0, done), None


async def ageing(at: Reading, question: ReceivablesSearch) -> Page[AccountBalance]:
    def rows_of(ledger: Ledger) -> list[AccountBalance]:
        if not holds(
            question.search, ledger.account, ledger.latest_document and ledger.latest_document.buyer
        ):
            return []
        allocation = allocate(ledger, _day(at, question))
        return [account_balance(allocation)] if allocation.claims or allocation.movements else []

    return await page_of(question, by_account(at, question, question.account, rows_of))


async def ageing_totals(at: Reading, question: AsOf) -> Page[CurrencyTotal]:
    allocations = (allocate(ledger, _day(at, question)) async for ledger in all_ledgers(at.connection))
    balances = [
        account_balance(allocation)
        async for allocation in allocations
        if allocation.claims or allocation.movements
    ]
    return Page(items=currency_totals(balances))


async def statement(at: Reading, question: DayPaging) -> Statement:
    [ledger] = await load_ledgers(at.connection, [at.account])
    whole = statement_of(allocate(ledger, _day(at, question)))
    page = await listed(question, whole.lines, "reference", "invoice")
    return whole.model_copy(update={"lines": page.items, "next": page.next})


async def balances_of_invoices(at: Reading, question: InvoiceNumbers) -> Page[InvoiceBalance]:
    """If the question is about an account, other accounts' invoices are left out."""
    owners = {row["account"] for row in await at.connection.fetch(SQL.documents_numbered, question.numbers)}
    ledgers = await load_ledgers(at.connection, [owner for owner in owners if at.account in ("", owner)])
    by_number = {
        balance.number: balance
        for ledger in ledgers
        for balance in invoice_balances(allocate(ledger, _day(at, question)))
    }
    return Page(
        items=[by_number[number] for number in dict.fromkeys(question.numbers) if number in by_number]
    )


async def entries(at: Reading, question: ReceivablesSearch) -> Page[MoneyEntry]:
    def rows_of(ledger: Ledger) -> list[MoneyEntry]:
        return [
            entry
            for entry in money_entries(allocate(ledger, _day(at, question)))
            if holds(question.search, entry.account, entry.reference, entry.invoice)
        ]

    return await page_of(question, by_account(at, question, question.account, rows_of))


async def ignored(at: Reading, question: IgnoredSearch) -> Page[IgnoredEvent]:
    def rows_of(ledger: Ledger) -> list[IgnoredEvent]:
        return [
            IgnoredEvent(
                meter=at.replica.name,
                account=ledger.account,
                subject=event.subject,
                type=TYPE_PREFIX + event.type,
                time=instant_text(event.time),
                source=event.source,
                id=event.id,
                reason=reason,
            )
            for event, reason in ledger.ignored_events()
            if holds(question.search, ledger.account, event.subject, reason)
        ]

    return await page_of(question, by_account(at, question, question.account, rows_of))

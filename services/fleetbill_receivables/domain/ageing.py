"""What is open, by invoice, by account and by currency."""

from collections.abc import Iterable
from typing import Final

from fleetbill_contracts.views.receivables import (
    AGE_TITLES,
    AccountBalance,
    Ageing,
    CurrencyTotal,
    InvoiceBalance,
)
from fleetbill_core.calendar import day_text
from fleetbill_core.money import amount_text, exact
from fleetbill_receivables.domain.allocation import Allocation

_DAYS_PER_AGE: Final = 30


def invoice_balances(allocation: Allocation) -> list[InvoiceBalance]:
    ledger, day = allocation.ledger, allocation.day
    return [
        InvoiceBalance(
            number=claim.document.number,
            account=ledger.account,
            currency=claim.document.currency,
            due_date=None if claim.document.due_day is None else day_text(claim.document.due_day),
            amount_due=claim.document.amount_due,
            paid=ledger.text(claim.paid),
            written_off=ledger.text(claim.written_off),
            open=ledger.text(claim.open),
            status=claim.status(day),
            days_overdue=claim.days_overdue(day),
            replaced_by=claim.replaced_by,
        )
        for claim in allocation.claims
    ]


def account_balance(allocation: Allocation) -> AccountBalance:
    ledger, by_age = allocation.ledger, [0] * len(AGE_TITLES)
    for claim in allocation.claims:
        age = (claim.days_overdue(allocation.day) + _DAYS_PER_AGE - 1) // _DAYS_PER_AGE
        by_age[min(age, len(by_age) - 1)] += claim.open
    return AccountBalance(
        account=ledger.account,
        currency=ledger.currency,
        open=ledger.text(sum(by_age)),
        overdue=ledger.text(sum(by_age[1:])),
        unallocated=ledger.text(allocation.unallocated),
        ageing=Ageing(**dict(zip(AGE_TITLES, map(ledger.text, by_age), strict=True))),
    )


def _total(amounts: Iterable[str]) -> str:
    texts = list(amounts)
    return amount_text(sum(map(exact, texts)), max(len(text.partition(".")[2]) for text in texts))


def currency_totals(balances: Iterable[AccountBalance]) -> list[CurrencyTotal]:
    by_currency: dict[str, list[AccountBalance]] = {}
    for balance in balances:
        by_currency.setdefault(balance.currency or "", []).append(balance)
    return [
        CurrencyTotal(
            currency=currency or None,
            open=_total(row.open for row in rows),
            overdue=_total(row.overdue for row in rows),
            unallocated=_total(row.unallocated for row in rows),
            ageing=Ageing(**{age: _total(getattr(row.ageing, age) for row in rows) for age in AGE_TITLES}),
        )
        for currency, rows in sorted(by_currency.items())
    ]

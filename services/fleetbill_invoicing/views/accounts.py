"""Accounts as the portal lists them, and what each month cost."""

from collections import Counter

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.prices import first_unit
from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.services import METER_NAMES
from fleetbill_contracts.views.accounts import Account, AccountRow, PayerSpan, Spend
from fleetbill_contracts.views.asking import NotFoundError, Page, Paging, Question
from fleetbill_core.calendar import NEVER, month_text, parse_month
from fleetbill_core.money import exact, minor_digits, price_text, to_units, units_text
from fleetbill_invoicing.domain.books import Books
from fleetbill_invoicing.domain.commitments import commitment_in
from fleetbill_invoicing.domain.credit import available_credit
from fleetbill_invoicing.domain.payers import payer_spans
from fleetbill_invoicing.domain.rules import Drafting
from fleetbill_invoicing.store.invoices import SQL as INVOICING
from fleetbill_invoicing.store.loading import load_books, load_related
from fleetbill_invoicing.store.pacing import Pace
from fleetbill_invoicing.store.reading import holds_now
from fleetbill_invoicing.views import SQL
from fleetbill_invoicing.views.contracts import end_text
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import Position, Rows, found_in_json, holds, page_of, position_of


async def _rows(at: Reading, names: list[str]) -> list[AccountRow]:
    everyone = await load_related(at.connection, names)
    stored = await at.connection.fetch(INVOICING.accounts, names)
    held, rows = await holds_now(at.connection, everyone, stored, at.month()), []
    last = {
        name: (month, total) for name, month, total in await at.connection.fetch(SQL.last_invoices, names)
    }
    for row in sorted(stored, key=lambda row: row["account"]):
        name = row["account"]
        month, total = last.get(name, (None, None))
        config = everyone[name]
        version = config.find_catalog_version(at.month())
        currency = row["currency"] or (version and version.catalog.currency)
        digits = minor_digits(currency) if currency else 0
        books = Books(
            config, credit=exact(row["credit_carried"] or "0"), refunded=exact(row["refunded"] or "0")
        )
        rows.append(
            AccountRow(
                account=name,
                name=(config.settings_at(at.now).fields or config.latest.fields).get("name", name),
                payment=config.payment(at.now),
                environment_of=config.latest.environment_of,
                billed_to=config.billed_to(at.month()),
                last_month=end_text(config.last),
                held=held.get(name),
                currency=currency,
                last_period=month_text(month) if month else None,
                last_total=total,
                credit=units_text(available_credit(books, at.month(), digits), digits),
            )
        )
    return rows


async def account_list(at: Reading, paging: Paging) -> Page[AccountRow]:
    """Asked about an account, the list has that one alone."""
    search, size = paging.search, min(paging.limit + 1, 500)
    as_stored = found_in_json(search)

    async def rows() -> Rows[AccountRow]:
        after = (position_of(paging) or Position()).name
        while True:
            names = [at.account] if at.account > after else []
            if not at.account:
                names = [
                    row[0]
                    for row in await at.connection.fetch(SQL.account_names, after, search, size, as_stored)
                ]
            for row in await _rows(at, names):
                if holds(search, row.account, row.name):
                    yield Position(name=row.account), row
            if len(names) < size:
                return
            yield Position(name=(after := names[-1])), None

    return await page_of(paging, rows())


async def one_account(at: Reading, _: Question) -> Account:
    rows, config, month = await _rows(at, [at.account]), await at.config(), at.month()
    if not rows:
        raise NotFoundError(f"There is no account {at.account!r}.")
    version = config.find_catalog_version(month)
    of_users = config.family.get(config.payer(month) or "", config).find_catalog_version(month)
    digits = minor_digits(version.catalog.currency) if version else 0
    return Account(
        **rows[0].__dict__,
        first_period=month_text(config.first) if config.first < NEVER else None,
        running_period=month_text(month),
        settings=config.latest.fields,
        meters=[name for name in METER_NAMES if version and getattr(version.catalog, name)],
        tiers=list(version.tiers if version else ()),
        plans={
            name: price_text(exact(first_unit(config.price("plans", name, month, plan.price))), digits)
            for name, plan in (version.plans.items() if version else ())
        },
        rate_plans=list(version.rate_plans if version else ()),
        user_types=list(of_users.user_types if of_users else ()),
        current_settings=config.settings_at(at.now).fields,
        payers=[
            PayerSpan(payer=span.payer, first=month_text(span.first), last=end_text(span.last))
            for span in payer_spans(config)
        ],
        commitment=commitment_in(config, month),
    )


def _spend(invoice: Invoice) -> Spend:
    digits = minor_digits(invoice.currency)
    units: Counter[str] = Counter()
    for line in invoice.lines:
        units[line.section.name] += to_units(exact(line.amount), digits)
    same = ("period", "number", "currency", "subtotal", "total", "amount_due")
    return Spend(
        **{name: getattr(invoice, name) for name in same},
        **{section: units_text(units[section], digits) for section in SECTIONS},
    )


async def spend_list(at: Reading, paging: Paging) -> Page[Spend]:
    """Newest first: the open months as they are now, then the issued ones."""
    start = position_of(paging)
    before = min(start.number, NEVER) if start else NEVER

    async def rows() -> Rows[Spend]:
        loaded = await load_books(at.connection, [at.account], at.month())
        drafts: list[Invoice] = []
        if at.account in loaded:
            drafting = Drafting(loaded[at.account].books, at.month(), review=False, at=at.now)
            drafts = (await Pace(at.connection).draft(drafting)).invoices
        most = None if paging.search else paging.limit + 1
        for invoice in reversed(drafts):
            if (month := parse_month(invoice.period)) < before and holds(paging.search, invoice.period):
                yield Position(number=month), _spend(invoice)
        # One at a time, because a payer's invoices are large.
        for month, number in await at.connection.fetch(SQL.months_before, at.account, before, most):
            if holds(paging.search, month_text(month), number):
                body = await at.connection.fetchval(INVOICING.by_month, at.account, month)
                yield Position(number=month), _spend(Invoice.model_validate_json(body))

    return await page_of(paging, rows())

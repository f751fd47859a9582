"""Accounts as the portal lists them, and what each month cost."""

from collections import Counter

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.prices import first_unit
from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.services import METER_NAMES
from fleetbill_contracts.views.accounts import Account, AccountRow, Spend
from fleetbill_contracts.views.asking import NotFoundError, Page, Paging, Question
from fleetbill_core.calendar import BEGINNING, NEVER, month_text, parse_month
from fleetbill_core.money import exact, minor_digits, price_text, to_units, units_text
from fleetbill_invoicing.domain.rules import draft_through
from fleetbill_invoicing.store.invoices import SQL as INVOICING
from fleetbill_invoicing.store.loading import load_books
from fleetbill_invoicing.store.reading import holds_now
from fleetbill_invoicing.views import SQL
from fleetbill_runtime.event_store.loading import families, load_configs
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import Position, Rows, found_in_json, holds, page_of, position_of


async def _rows(at: Reading, names: list[str]) -> list[AccountRow]:
    everyone = await load_configs(at.connection, await families(at.connection, names))
    stored = await at.connection.fetch(INVOICING.accounts, names)
    held, rows = await holds_now(at.connection, everyone, stored, at.month()), []
    for row in sorted(stored, key=lambda row: row["account"]):
        name, month = row["account"], row["invoiced"]
        config = everyone[name]
        version = config.find_catalog_version(at.month())
        currency = row["currency"] or (version and version.catalog.currency)
        rows.append(
            AccountRow(
                account=name,
                name=config.latest.fields.get("name", name),
                payment=config.payment(at.now),
                environment_of=config.latest.environment_of,
                held=held.get(name),
                currency=currency,
                last_period=month and month_text(month),
                last_total=row["total"],
                credit=row["credit_carried"] or units_text(0, minor_digits(currency) if currency else 0),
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
        drafts = (
            draft_through(loaded[at.account].books, at.month(), review=False).invoices
            if at.account in loaded
            else []
        )
        most = None if paging.search else paging.limit + 1
        bodies = await at.connection.fetch(SQL.between, at.account, BEGINNING, before, most)
        for invoice in (*reversed(drafts), *(Invoice.model_validate_json(row["body"]) for row in bodies)):
            if (month := parse_month(invoice.period)) < before and holds(
                paging.search, invoice.period, invoice.number
            ):
                yield Position(number=month), _spend(invoice)

    return await page_of(paging, rows())

"""What belongs on a month's invoice: the account's own lines, those that it pays for, and its contracts."""

from collections.abc import Iterator
from itertools import chain
from typing import Final, NamedTuple

from fleetbill_contracts.invoices import WITH_ADVANCE, Line
from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.usage import Charge
from fleetbill_core.calendar import Month, month_text, parse_month
from fleetbill_core.errors import HeldError
from fleetbill_core.money import amount_text, exact, minor_digits, number_text, price_text, to_units
from fleetbill_invoicing.domain.bases import Base, Bases
from fleetbill_invoicing.domain.books import Books, LineKey
from fleetbill_invoicing.domain.own_lines import RULES, needs_bases
from fleetbill_invoicing.domain.payers import invoiced_account, payer_obstacle
from fleetbill_metering.account_config import AccountConfig

# Lines share this record of their fields. Otherwise each has its own, which is most of its memory.
_LINE_FIELDS: Final = set(Line.model_fields)


class Cost(NamedTuple):
    """A charge, and where it comes from."""

    for_account: str | None
    meter: str | None
    part: int
    charge: Charge

    def line(self, key: LineKey, month: Month) -> Line:
        return Line.model_construct(
            _LINE_FIELDS,
            **self.charge.__dict__,
            id="",
            meter=self.meter,
            for_account=self.for_account,
            month=month_text(month),
            tax_rate=key.tax_rate,
            tax_exemption=key.tax_exemption,
        )


def month_costs(books: Books, month: Month) -> dict[LineKey, Cost]:
    """Had everything come on time. A line has the tax of its month of service. Those of no amount are left out."""
    config = books.config
    if month < config.first:
        return {}
    metered = _metered(books, month)
    costs: dict[LineKey, Cost] = {}
    for cost in (*metered, *_added(books, bases_of(books, month, metered))):
        charge, settings = cost.charge, config.settings(parse_month(cost.charge.period))
        tax = settings.tax_rate, settings.tax_exemption
        key = LineKey(
            charge.item, charge.sku, charge.group, charge.period, *tax, charge.variant, cost.for_account
        )
        if key in costs:
            raise HeldError(f"its charges hold {charge.description!r} twice")
        if exact(charge.amount):
            costs[key] = cost
    return costs


def bases_of(books: Books, month: Month, metered: list[Cost] | None = None) -> Bases:
    """Empty for an account that has no use for them."""
    config = books.config
    bases = Bases(month, minor_digits(config.currency))
    if not needs_bases(config):
        return bases

    def add(base: Base, cost: Cost) -> None:
        base.add(cost.meter or "", cost.charge.item, to_units(exact(cost.charge.amount), bases.digits))

    period = month_text(month)
    for cost in _metered(books, month) if metered is None else metered:
        add(bases.whole if cost.charge.period == period else bases.advance, cost)
    for cost in _charged(books, month - 1) if month > config.first else ():
        if cost.charge.period == period:
            add(bases.whole, cost)
            add(bases.billed_before, cost)
    return bases


def _metered(books: Books, month: Month) -> list[Cost]:
    """The meters' lines: the account's own first, then by the account that they are for."""
    costs = list(_charged(books, month))
    if month == books.config.first and books.pays_for:
        costs = _with_first_advance(costs, _charged(books, month - 1), minor_digits(books.config.currency))
    rank = {name: position for position, name in enumerate(SECTIONS)}
    return sorted(costs, key=lambda cost: (cost.for_account or "", rank[cost.meter or ""], cost.part))


def _charged(books: Books, month: Month) -> Iterator[Cost]:
    """Of what the meters charged in a month, the lines that are billed to this account."""
    config = books.config
    for message in chain(books.messages(month), books.messages_paid_for(month)):
        for_account = None if message.account == config.account else message.account
        source = books.accounts[for_account] if for_account else config
        periods = {charge.period for charge in message.charges}
        billed_here = {period for period in sorted(periods) if _is_billed_here(books, source, period)}
        for charge in message.charges:
            if charge.period not in billed_here:
                continue
            if message.currency != config.currency:
                whose = f"the {message.meter} of {for_account!r}" if for_account else f"its {message.meter}"
                raise HeldError(f"{whose} are priced in {message.currency}, not {config.currency}")
            yield Cost(for_account, message.meter, message.part, charge)


def _is_billed_here(books: Books, source: AccountConfig, period: str) -> bool:
    """An account is held if its payer cannot take one of its lines, so that the line is not lost."""
    month = parse_month(period)
    invoiced = invoiced_account(source, books.accounts, month)
    if invoiced is None and source is books.config:
        raise HeldError(payer_obstacle(source, books.accounts, month))
    return invoiced == books.config.account


def _with_first_advance(costs: list[Cost], advance: Iterator[Cost], digits: int) -> list[Cost]:
    """A payer has no invoice before its first month, so that month's advance goes on its first invoice."""

    def identity(cost: Cost) -> tuple[str | None, ...]:
        charge = cost.charge
        return cost.for_account, charge.item, charge.sku, charge.variant, charge.group, charge.period

    merged = {identity(cost): cost for cost in costs}
    for cost in advance:
        same = merged.get(identity(cost))
        merged[identity(cost)] = cost._replace(
            charge=_moved(cost.charge, same.charge if same else None, digits)
        )
    return list(merged.values())


def _moved(advance: Charge, same: Charge | None, digits: int) -> Charge:
    """If the month has the same line, the two become one. Each keeps the amount that it was rounded to."""
    if same is None:
        return advance.model_copy(update={"facts": advance.facts | {WITH_ADVANCE: "1"}})
    quantity = exact(advance.exact_quantity) + exact(same.exact_quantity)
    one_price = same.unit_price == advance.unit_price
    update = {
        "facts": same.facts | {WITH_ADVANCE: "1"},
        "quantity": number_text(quantity),
        "exact_quantity": str(quantity),
        "unit_price": same.unit_price if one_price else None,
        "bands": advance.bands + same.bands,
        "unrounded": price_text(exact(advance.unrounded) + exact(same.unrounded), digits),
        "amount": amount_text(exact(advance.amount) + exact(same.amount), digits),
    }
    return same.model_copy(update=update)


def _added(books: Books, bases: Bases) -> Iterator[Cost]:
    """Discounts and the commitment are the invoiced account's. One-off lines follow the account that they are for."""
    config = books.config
    others = sorted(books.pays_for, key=lambda other: other.account)
    for rule in RULES.values():
        for source in (config,) if rule.from_bases else (config, *others):
            for charge in rule.charges(source, bases) if bases.month >= source.first else ():
                if rule.from_bases or _is_billed_here(books, source, charge.period):
                    yield Cost(None if source is config else source.account, None, 1, charge)

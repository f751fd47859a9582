"""What a line was made from and compared with; and the parts of the lines that invoicing adds."""

from fractions import Fraction
from typing import Final

from fleetbill_contracts.invoices import Line
from fleetbill_contracts.messages import CloseRequested, Offsets
from fleetbill_contracts.own_lines import COMMITMENTS, DISCOUNTS, ONE_OFFS
from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.usage import Step
from fleetbill_contracts.views.asking import Page
from fleetbill_contracts.views.events import EventSearch, StoredEvent
from fleetbill_contracts.views.lines import (
    BilledLine,
    Contributions,
    ContributionSearch,
    Side,
    Sides,
    Subject,
)
from fleetbill_core.calendar import month_of, parse_month
from fleetbill_core.money import exact
from fleetbill_invoicing.domain.books import LineKey
from fleetbill_invoicing.views import SQL
from fleetbill_runtime.views import event_lists
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.shares import Comparison, Share, Standpoint


async def _cut(at: Reading, close: str | None) -> Offsets | None:
    body = await at.connection.fetchval(SQL.last_request, close)
    return CloseRequested.model_validate_json(body).cut if body else None


def _side(line: Line, cut: Offsets | None) -> Side | None:
    return Side(line=line, cut=cut) if exact((line.now or line).amount) else None


async def sides(at: Reading, billed: BilledLine) -> Sides:
    """A late line is compared with the last line that was billed for the same thing."""
    line, cut = billed.line, await _cut(at, billed.close)
    compared = Sides(now=_side(line, cut), was=None, cut=cut, earlier_cut=None)
    if not line.late:
        return compared
    for month, _ in await at.connection.fetch(
        SQL.months_before, at.account, parse_month(billed.period), None
    ):
        if month < parse_month(line.month):
            break
        like = line.month, line.item, line.sku, line.for_account
        [(close, bodies)] = await at.connection.fetch(SQL.lines_like, at.account, month, *like)
        candidates = map(Line.model_validate_json, bodies)
        earlier = next((other for other in candidates if LineKey.of(other) == LineKey.of(line)), None)
        if earlier or compared.earlier_cut is None:
            compared.earlier_cut = await _cut(at, close)
        if earlier:
            compared.was = _side(earlier, compared.earlier_cut)
            break
    return compared


def _adjustments(side: Standpoint) -> dict[str, Share]:
    reference = (Subject(account=side.config.account, id=side.line.sku),)
    return {
        f"Adjustment ({event.source}, {event.id})": Share(
            Fraction(1), event.data["description"], exact(event.data["amount"]), reference
        )
        for event in side.config.of_type("account.adjusted")
        if (month_of(event.time), event.subject) == (side.month, side.line.sku)
    }


def _discount(side: Standpoint) -> dict[str, Share]:
    """Its first step is what it gives, and that shows the base by meter."""
    line, (given, *others) = side.line, side.line.bands
    grant = (Subject(account=side.config.account, id=line.sku),)
    meters = ((section.title, line.facts.get(f"base_{name}")) for name, section in SECTIONS.items())
    charged = ", ".join(f"{title} {amount}" for title, amount in meters if amount)
    detail = f"Taken from {line.facts['base']}. Before any discount: {charged or 'nothing'}."
    return {
        _label(given): Share(Fraction(1), detail, exact(given.amount), grant),
        **{_label(step): Share(Fraction(1), "", exact(step.amount), grant) for step in others},
    }


def _commitment(side: Standpoint) -> dict[str, Share]:
    """Its first step is the commitment itself, which comes from the account's settings."""
    committed, *others = side.line.bands
    settings = (Subject(account=side.config.account, id=""),)
    return {
        _label(committed): Share(Fraction(1), "", exact(committed.amount), settings),
        **{_label(step): Share(Fraction(1), "", exact(step.amount)) for step in others},
    }


def _label(step: Step) -> str:
    return step.label[0].upper() + step.label[1:]


_SHARES: Final = {ONE_OFFS.name: _adjustments, DISCOUNTS.name: _discount, COMMITMENTS.name: _commitment}


async def parts(at: Reading, question: ContributionSearch) -> Contributions:
    comparison = await Comparison.of(at, question)
    return await comparison.short_list(question, _SHARES[comparison.sides[0].line.section.name], priced=True)


async def events(at: Reading, question: EventSearch) -> Page[StoredEvent]:
    """A discount's grant counts whatever its time, so those dated after the line's month are shown too."""
    if question.types and DISCOUNTS.account_types.issuperset(question.types):
        question = question.model_copy(update={"through": None})
    return await event_lists.events(at, question)

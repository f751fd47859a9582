"""What a line was made from and compared with; and the adjustments behind a one-off line."""

from fractions import Fraction

from fleetbill_contracts.invoices import Invoice, Line
from fleetbill_contracts.messages import CloseRequested, Offsets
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
from fleetbill_invoicing.views import SQL
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.shares import Comparison, Share, Standpoint


async def _cut(at: Reading, close: str | None) -> Offsets | None:
    body = await at.connection.fetchval(SQL.last_request, close)
    return CloseRequested.model_validate_json(body).cut if body else None


def _key(line: Line) -> tuple[str | None, ...]:
    return line.month, line.item, line.sku, line.group, line.period, line.tax_rate


def _side(line: Line, cut: Offsets | None) -> Side | None:
    return Side(line=line, cut=cut) if exact((line.now or line).amount) else None


async def sides(at: Reading, billed: BilledLine) -> Sides:
    """A late line is compared with the last line that was billed for the same thing."""
    line, cut = billed.line, await _cut(at, billed.close)
    compared = Sides(now=_side(line, cut), was=None, cut=cut, earlier_cut=None)
    months = parse_month(line.month), parse_month(billed.period)
    for row in await at.connection.fetch(SQL.between, at.account, *months, None) if line.late else ():
        invoice = Invoice.model_validate_json(row["body"])
        earlier = next((other for other in invoice.lines if _key(other) == _key(line)), None)
        if earlier or compared.earlier_cut is None:
            compared.earlier_cut = await _cut(at, invoice.close)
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


async def parts(at: Reading, question: ContributionSearch) -> Contributions:
    return await (await Comparison.of(at, question)).short_list(question, _adjustments, priced=True)

"""What a line was made from, and what it was compared with."""

from asyncpg import Record

from fleetbill_contracts.invoices import Line
from fleetbill_contracts.messages import CloseRequested, Offsets
from fleetbill_contracts.views.asking import NotFoundError
from fleetbill_contracts.views.lines import BilledLine, Side, Sides
from fleetbill_core.calendar import NEVER, parse_month
from fleetbill_core.money import exact
from fleetbill_invoicing.domain.books import LineKey
from fleetbill_invoicing.views import SQL
from fleetbill_runtime.views.answering import Reading


async def sides(at: Reading, billed: BilledLine) -> Sides:
    """A late line is compared with the last line that was billed for the same thing.

    A credit note's line has no sides of its own: ask for the line that it mirrors.
    """
    line = billed.line
    # Newest first, from the line's own document back to the line's month.
    documents = await at.connection.fetch(SQL.documents_since, at.account, parse_month(line.month))
    position = next((n for n, row in enumerate(documents) if row["number"] == billed.number), None)
    if position is None:
        before = parse_month(billed.period) if billed.close else NEVER
        earlier = [row for row in documents if row["after_month"] < before]
        return await _compared(at, line, billed.close, earlier)
    document = await _origin(at, documents[position], line, documents)
    return await _compared(at, line, document["close"], documents[documents.index(document) + 1 :])


async def _compared(at: Reading, line: Line, close: str | None, earlier: list[Record]) -> Sides:
    cut = await _cut(at, close)
    compared = Sides(now=_side(line, cut), was=None, cut=cut, earlier_cut=None)
    was = line.was.amount if line.was else "0"
    for document in earlier if line.late else ():
        if document["kind"] == "credit_note":
            continue
        if compared.earlier_cut is None:
            compared.earlier_cut = await _cut(at, document["close"])
        other = await _line_like(at, document, line)
        if other and exact((other.now or other).amount) == exact(was):
            origin = await _origin(at, document, other, earlier)
            compared.earlier_cut = await _cut(at, origin["close"])
            compared.was = _side(other, compared.earlier_cut)
            return compared
    # After a reissue, what is billed for a line can be spread over documents of which none shows the whole.
    if any(document["cancels"] for document in earlier) or not line.late:
        compared.billed_elsewhere = was
    return compared


async def _origin(at: Reading, document: Record, line: Line, documents: list[Record]) -> Record:
    """The document for which a line was calculated. A replacement takes unchanged lines over."""
    while document["kind"] == "replacement":
        cancelled = _cancelled_by(document, documents)
        other = await _line_like(at, cancelled, line)
        if other is None or other.amount != line.amount:
            break
        document = cancelled
    return document


def _cancelled_by(document: Record, documents: list[Record]) -> Record:
    for other in documents:
        if other["number"] == document["cancels"]:
            return other
    raise NotFoundError(f"The cancelled invoice {document['cancels']} is not in the store.")


async def _line_like(at: Reading, document: Record, line: Line) -> Line | None:
    like = line.month, line.item, line.sku, line.for_account
    bodies = await at.connection.fetchval(SQL.lines_like, document["number"], *like)
    candidates = map(Line.model_validate_json, bodies)
    return next((other for other in candidates if LineKey.of(other) == LineKey.of(line)), None)


async def _cut(at: Reading, close: str | None) -> Offsets | None:
    body = await at.connection.fetchval(SQL.last_request, close)
    return CloseRequested.model_validate_json(body).cut if body else None


def _side(line: Line, cut: Offsets | None) -> Side | None:
    return Side(line=line, cut=cut) if exact((line.now or line).amount) else None

"""Why a line is what it is: its arithmetic, and parts that add up to it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Final

from pydantic import Field

from fleetbill_contracts.invoices import Invoice, Line
from fleetbill_contracts.sections import ITEMS
from fleetbill_contracts.usage import Published
from fleetbill_contracts.views import accounts, events, lines
from fleetbill_contracts.views.asking import MAX_ROWS, About, Asker, NotFoundError, Page, Paging, Question
from fleetbill_contracts.views.events import EventSearch, StoredEvent
from fleetbill_contracts.views.lines import BilledLine, ContributionSearch, LineContribution, Sides, Subject
from fleetbill_core.money import QUANTITY_DIGITS, exact, minor_digits, number_text, price_text
from fleetbill_documents import wording
from fleetbill_portal.reasons import how_counted

UNTRACED: Final = "Events that came while this line was being made"
_BILLED_ELSEWHERE: Final = "Billed on other invoices"
_NEGLIGIBLE: Final = Fraction(1, 10**QUANTITY_DIGITS)


class Explanation(Published):
    """`parts`, `common`, `elsewhere`, `untraced` and `rounding` add up to the line's amount exactly."""

    number: str | None
    account: str
    period: str
    currency: str
    line: Line
    rule: str = Field(description="How the quantity is counted.")
    arithmetic: list[str]
    correction: str | None = Field(description="On a late line, what it corrects.")
    parts: list[LineContribution]
    common: list[LineContribution] = Field(description="What belongs to no one subject.")
    unrounded: str = Field(description="What the parts come to before the line is rounded.")
    slack: str = Field(description="As a fraction, the most that rounding a pool's bytes up can add to them.")
    elsewhere: str = Field(description="The parts on other pages, or that the search left out.")
    untraced: str = Field(description="What events that arrived while the line was being made account for.")
    rounding: str
    next: str | None = Field(description="Pass it as `after` for the next page of parts.")


@dataclass
class Sum:
    """The sum of a line's parts, both as shown and exact. They may be added a page at a time."""

    shown: Fraction = Fraction()
    exactly: Fraction = Fraction()

    def add(self, parts: Iterable[LineContribution]) -> None:
        for part in parts:
            self.shown += Fraction(part.amount)
            self.exactly += Fraction(part.exact_amount)

    def account_for(self, why: Explanation, *, whole: bool) -> None:
        """Records the difference between these parts and the line. `whole` says that no part is left out."""
        missing, zero = exact(why.unrounded) - self.exactly, Fraction()
        traced = whole and abs(missing) <= exact(why.slack) + _NEGLIGIBLE
        apart = zero if traced else exact(number_text(missing))
        digits = minor_digits(why.currency)
        why.elsewhere = number_text(zero if whole else apart, least=digits)
        why.untraced = number_text(apart if whole else zero, least=digits)
        why.rounding = number_text(exact(why.line.amount) - self.shown - apart, least=digits)


def add_up(why: Explanation, *, whole: bool) -> Explanation:
    parts = Sum()
    parts.add((*why.parts, *why.common))
    parts.account_for(why, whole=whole)
    return why


def line_of(invoice: Invoice, line_id: str) -> Line:
    for line in invoice.lines:
        if line.id == line_id:
            return line
    has = f"its lines are 1 to {len(invoice.lines)}" if invoice.lines else "it has none"
    raise NotFoundError(
        f"{wording.title(invoice)} {invoice.number or invoice.period} has no line {line_id!r}; {has}."
    )


async def _sides(asker: Asker, invoice: Invoice, line: Line) -> Sides:
    billed = BilledLine(line=line, period=invoice.period, close=invoice.close, number=invoice.number)
    return await asker.ask(lines.SIDES, billed, About(account=invoice.account))


async def explain(
    asker: Asker, invoice: Invoice, line: Line, paging: Paging | None = None, *, environments: bool = True
) -> Explanation:
    """Without `paging`, the explanation holds all the parts."""
    if invoice.kind == "credit_note":
        cancelled = await _cancelled_by(asker, invoice)
        why = await explain(asker, cancelled, line_of(cancelled, line.id), paging, environments=environments)
        return _taken_back(why, invoice, line)
    sides, view = await _sides(asker, invoice, line), lines.PARTS.of(line.meter or "invoicing")
    question = ContributionSearch(
        **dict(paging or Paging(limit=MAX_ROWS)), sides=sides, environments=environments
    )
    about = About(account=line.for_account or invoice.account)
    page, billed_elsewhere = lines.Contributions(items=[]), exact(sides.billed_elsewhere)
    if sides.now or sides.was or not billed_elsewhere:
        page = await asker.ask(view, question, about)
    if billed_elsewhere:
        amount = number_text(-billed_elsewhere)
        page.common.append(LineContribution(label=_BILLED_ELSEWHERE, amount=amount, exact_amount=amount))
    while paging is None and page.next:
        more = await asker.ask(view, question.model_copy(update={"after": page.next}), about)
        page.items += more.items
        page.next = more.next
    digits = minor_digits(invoice.currency)
    for part in (*page.items, *page.common):
        part.amount = number_text(Fraction(part.amount), least=digits)
    now, was = (exact(side.line.unrounded) if side else Fraction() for side in (sides.now, sides.was))
    why = Explanation(
        **invoice.model_dump(include={"number", "account", "period", "currency"}),
        line=line,
        rule=how_counted(line),
        arithmetic=list(_arithmetic(line, invoice.currency)),
        correction=wording.corrections(invoice).get(line.id),
        parts=page.items,
        common=page.common,
        unrounded=price_text(now - was - billed_elsewhere, digits),
        slack=page.slack,
        **dict.fromkeys(("elsewhere", "untraced", "rounding"), ""),
        next=page.next,
    )
    return add_up(why, whole=not (page.next or question.after or question.search))


async def _cancelled_by(asker: Asker, note: Invoice) -> Invoice:
    return await asker.ask(
        accounts.INVOICE, Question(), About(account=note.account, subject=note.cancels or "")
    )


def _negated(number: str) -> str:
    if not Fraction(number):
        return number
    return number.removeprefix("-") if number.startswith("-") else f"-{number}"


def _taken_back(why: Explanation, note: Invoice, line: Line) -> Explanation:
    """A credit note's line has the parts of the line that it cancels, each with its sign reversed."""
    for part in (*why.parts, *why.common):
        part.amount, part.exact_amount = _negated(part.amount), _negated(part.exact_amount)
        part.quantity = part.quantity and _negated(part.quantity)
        part.was, part.now = part.now, part.was
    for name in ("unrounded", "elsewhere", "untraced", "rounding"):
        setattr(why, name, _negated(getattr(why, name)))
    why.number, why.line, why.correction = note.number, line, wording.corrections(note).get(line.id)
    why.arithmetic.append(
        f"Invoice {note.cancels} billed that, and this takes it back: {wording.grouped(line.amount)}"
    )
    return why


def _arithmetic(line: Line, currency: str) -> Iterator[str]:
    current, shown = line.now or line, wording.grouped
    if exact(current.amount):
        unrounded = shown(number_text(exact(line.unrounded), least=minor_digits(currency)))
        yield from wording.arithmetic(line.model_copy(update={"unit_price": None, "late": False}))
        if not line.bands and line.unit_price is not None:
            yield f"{shown(current.quantity)} × {shown(line.unit_price)} = {unrounded}"
        if len(line.bands) > 1:
            yield f"Together: {unrounded}"
        if exact(line.unrounded) != exact(current.amount):
            yield f"Rounded once, half away from zero: {shown(current.amount)}"
    if line.was and line.now:
        yield f"It should cost {shown(line.now.amount)}, less {shown(line.was.amount)} billed before: {shown(line.amount)}"


async def events_behind(
    asker: Asker, invoice: Invoice, line: Line, subject: Subject, paging: Paging
) -> Page[StoredEvent]:
    """A subject's events through the line's month, marked where they came between or after invoices."""
    if invoice.kind == "credit_note":
        invoice = await _cancelled_by(asker, invoice)
        line = line_of(invoice, line.id)
    sides = await _sides(asker, invoice, line)
    service, item = line.meter or "invoicing", ITEMS[line.item]
    question = EventSearch(
        **paging.model_dump(include={"search", "after", "limit"}),
        of_account=bool(item.account_events),
        types=list(item.account_events),
        through=line.month,
        traffic="last month" if item.from_summed else "none",
        cut=sides.cut,
        earlier_cut=sides.earlier_cut,
    )
    return await asker.ask(
        events.EVENTS.of(service), question, About(account=subject.account, subject=subject.id)
    )

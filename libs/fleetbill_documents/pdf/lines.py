"""The table of lines, by account, meter and report group."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Final

from fleetbill_contracts.invoices import Invoice, Line
from fleetbill_documents import wording
from fleetbill_documents.grouping import AccountGroup, by_account, sum_of
from fleetbill_documents.pdf import theme
from fleetbill_documents.pdf.canvas import Style
from fleetbill_documents.pdf.flow import LEFT, RIGHT, Cell, Flow, Paragraph, Row

_DESCRIPTION: Final = (LEFT, 79.0)
_SERVICE: Final = (81.0, 105.0)
_QUANTITY: Final = (105.5, 121.0)
_UNIT: Final = (121.8, 143.5)
_PRICE: Final = (144.0, 158.0)
_TAX: Final = (159.0, 168.0)
_AMOUNT: Final = (170.0, RIGHT)
_WORDS: Final = (LEFT, _TAX[1])
_GAP: Final = Row([Cell(LEFT, RIGHT, [])], 3)


def add_lines(flow: Flow, invoice: Invoice) -> None:
    table = _Table(flow, invoice)
    for account in by_account(invoice):
        table.add_account(account)
    if not invoice.lines:
        flow.add(Row([Cell(LEFT, RIGHT, [("Nothing to bill.", theme.QUIET)])], 2, 2, rule=theme.RULE))
    flow.repeated = []


class _Table:
    def __init__(self, flow: Flow, invoice: Invoice) -> None:
        self._flow = flow
        self._currency = invoice.currency
        self._corrections = wording.corrections(invoice, service_is_shown=True)
        self._invoice = invoice
        self._head = _head(invoice.currency)
        self._headings = [self._head]  # They wait for their first line, so none ends a page.

    def add_account(self, group: AccountGroup) -> None:
        above, subtotal = [self._head], []
        if group.heading:
            self._headings += [_GAP, _account_heading(group.heading)]
            above.append(_account_heading(f"{group.heading}, continued"))
        if group.account:
            subtotal = [_sum(f"Subtotal for {group.heading}", group.subtotal, theme.ACCOUNT_SUM)]
        last = next(reversed(group.sections), None)
        for title, lines in group.sections.items():
            only_section = bool(group.account) and len(group.sections) == 1
            total = (
                []
                if len(lines) == 1 or only_section
                else [self._total(f"{title}, total", lines, theme.STRONG)]
            )
            self._add_section(title, lines, above, total + subtotal if title == last else total)
        self._flow.repeated = [self._head]

    def _add_section(self, title: str, lines: list[Line], above: list[Row], sums: list[Row]) -> None:
        """`above` is repeated on further pages. `sums` stay on the page of the last line."""
        groups: defaultdict[str | None, list[Line]] = defaultdict(list)
        for line in lines:
            groups[line.group].append(line)
        self._headings.append(_meter_heading(title))
        continued = [*above, _meter_heading(f"{title}, continued")]
        names = sorted(groups, key=lambda name: name or "")
        for name in names:
            members, after = groups[name], []
            heading = [] if name is None else [_group_heading(name)]
            self._headings += heading
            if len(names) > 1 and len(members) > 1:
                after.append(self._total("Report group, total", members, theme.QUIET))
            if name == names[-1]:
                after += sums
            for line in members:
                row = _line(line, self._corrections.get(line.id), wording.steps(self._invoice, line))
                self._flow.add(*self._headings, row, *(after if line is members[-1] else ()))
                self._headings, self._flow.repeated = [], continued + heading
            self._flow.repeated = continued
        self._flow.repeated = above

    def _total(self, label: str, lines: Sequence[Line], style: Style) -> Row:
        return _sum(label, sum_of(lines, self._currency), style)


def _sum(label: str, amount: str, style: Style) -> Row:
    cells = [Cell(*_WORDS, [(label, style)], True), Cell(*_AMOUNT, [(wording.grouped(amount), style)], True)]
    return Row(cells, 1.2, 0.6)


def _account_heading(heading: str) -> Row:
    return Row([Cell(LEFT + 1.5, RIGHT, [(heading, theme.ACCOUNT)])], 1.1, 1.1, fill=theme.ACCENT)


def _head(currency: str) -> Row:
    words = (_DESCRIPTION, "DESCRIPTION"), (_SERVICE, "SERVICE")
    figures = (_QUANTITY, "QUANTITY"), (_PRICE, "UNIT PRICE"), (_TAX, "TAX"), (_AMOUNT, f"AMOUNT, {currency}")
    cells = [Cell(*column, [(name, theme.LABEL)]) for column, name in words]
    cells += [Cell(*column, [(name, theme.LABEL)], True) for column, name in figures]
    return Row(cells, 0, 1.4, rule=theme.INK)


def _meter_heading(title: str) -> Row:
    return Row([Cell(LEFT, RIGHT, [(title, theme.SECTION)])], 2.8, 0.8, rule=theme.RULE)


def _group_heading(name: str) -> Row:
    return Row([Cell(LEFT + 1.5, RIGHT, [(f"Report group {name}", theme.STRONG)])], 0.8, 0.8, fill=theme.TINT)


def _line(line: Line, correction: str | None, steps: list[str]) -> Row:
    description: list[Paragraph] = [(wording.without_month(line).strip() or line.item, theme.BODY)]
    if line.meter is None and line.item != "commitment":
        description.append((f"Reference {line.sku}", theme.SMALL))
    if correction:
        description.append((correction, theme.LATE))
    description += [(step, theme.SMALL) for step in steps]
    service: list[Paragraph] = [(text, theme.BODY) for text in wording.service(line)]
    if line.period > line.month:
        service.append(("in advance", theme.SMALL))
    quantity = [(wording.grouped(line.quantity), theme.BODY)]
    figures = (
        (_PRICE, "–" if line.unit_price is None else wording.grouped(line.unit_price)),
        (_TAX, f"{line.tax_rate}%"),
        (_AMOUNT, wording.grouped(line.amount)),
    )
    cells = [Cell(*_DESCRIPTION, description), Cell(*_SERVICE, service), Cell(*_QUANTITY, quantity, True)]
    cells.append(Cell(*_UNIT, [(wording.unit(line), theme.QUIET)]))
    cells += [Cell(*column, [(text, theme.BODY)], True) for column, text in figures]
    return Row(cells, 1.1, 1.1, rule=theme.RULE)

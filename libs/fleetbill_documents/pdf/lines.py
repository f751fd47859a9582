"""The table of lines, by meter and report group."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Final

from fleetbill_contracts.invoices import Invoice, Line
from fleetbill_core.money import amount_text, exact, minor_digits
from fleetbill_documents import wording
from fleetbill_documents.pdf import theme
from fleetbill_documents.pdf.flow import LEFT, RIGHT, Cell, Flow, Paragraph, Row

_DESCRIPTION: Final = (LEFT, 93.0)
_SERVICE: Final = (96.0, 120.0)
_QUANTITY: Final = (121.0, 139.0)
_PRICE: Final = (141.0, 157.0)
_TAX: Final = (159.0, 168.0)
_AMOUNT: Final = (170.0, RIGHT)
_WORDS: Final = (LEFT, _TAX[1])


def add_lines(flow: Flow, invoice: Invoice) -> None:
    table = _Table(flow, invoice)
    for heading, lines in wording.sections(invoice).items():
        groups: defaultdict[str | None, list[Line]] = defaultdict(list)
        for line in lines:
            groups[line.group].append(line)
        table.add_meter(heading, groups)
    if not invoice.lines:
        flow.add(Row([Cell(LEFT, RIGHT, [("Nothing to bill.", theme.QUIET)])], 2, 2, rule=theme.RULE))
    flow.repeated = []


class _Table:
    def __init__(self, flow: Flow, invoice: Invoice) -> None:
        self._flow = flow
        self._digits = minor_digits(invoice.currency)
        self._corrections = wording.corrections(invoice)
        self._head = _head(invoice.currency)
        self._headings = [self._head]  # They wait for their first line, so none ends a page.

    def add_meter(self, title: str, groups: dict[str | None, list[Line]]) -> None:
        self._headings.append(_meter_heading(title))
        continued = [self._head, _meter_heading(f"{title}, continued")]
        names = sorted(groups, key=lambda name: name or "")
        every_line = [line for group in groups.values() for line in group]
        for name in names:
            lines, sums = groups[name], []
            heading = [] if name is None else [_group_heading(name)]
            self._headings += heading
            if len(names) > 1 and len(lines) > 1:
                sums.append(self._sum("Report group, total", lines, strong=False))
            if name == names[-1] and len(every_line) > 1:
                sums.append(self._sum(f"{title}, total", every_line, strong=True))
            for line in lines:
                row = _line(line, self._corrections.get(line.id))
                self._flow.add(*self._headings, row, *(sums if line is lines[-1] else ()))
                self._headings, self._flow.repeated = [], continued + heading
            self._flow.repeated = continued
        self._flow.repeated = [self._head]

    def _sum(self, label: str, lines: Sequence[Line], strong: bool) -> Row:
        style = theme.STRONG if strong else theme.QUIET
        total = amount_text(sum((exact(line.amount) for line in lines), Fraction()), self._digits)
        cells = [
            Cell(*_WORDS, [(label, style)], True),
            Cell(*_AMOUNT, [(wording.grouped(total), style)], True),
        ]
        return Row(cells, 1.2, 0.6)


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


def _line(line: Line, correction: str | None) -> Row:
    description: list[Paragraph] = [(line.description.strip() or line.item, theme.BODY)]
    if line.meter is None:
        description.append((f"Reference {line.sku}", theme.SMALL))
    if correction:
        description.append((correction, theme.LATE))
    description += [(step, theme.SMALL) for step in wording.arithmetic(line)]
    service: list[Paragraph] = [(text, theme.BODY) for text in wording.service(line)]
    if line.period > line.month:
        service.append(("in advance", theme.SMALL))
    figures = (
        (_QUANTITY, wording.grouped(line.quantity)),
        (_PRICE, "–" if line.unit_price is None else wording.grouped(line.unit_price)),
        (_TAX, f"{line.tax_rate}%"),
        (_AMOUNT, wording.grouped(line.amount)),
    )
    cells = [Cell(*_DESCRIPTION, description), Cell(*_SERVICE, service)]
    cells += [Cell(*column, [(text, theme.BODY)], True) for column, text in figures]
    return Row(cells, 1.1, 1.1, rule=theme.RULE)

"""Sets rows of cells one below the other, over as many pages as they take."""

from collections import deque
from collections.abc import Sequence
from typing import Final, NamedTuple, TypeAlias

from fleetbill_documents.pdf.canvas import Box, Canvas, Colour, Page, Style

LEFT: Final = 18.0
RIGHT: Final = 192.0
TOP: Final = 18.0
BOTTOM: Final = 274.0
_HAIRLINE: Final = 0.15
_KEPT_WHOLE: Final = 100.0  # A taller row may be split between pages.
_SMALLEST: Final = 0.7  # A figure shrinks to this share of its size before it is broken.

Paragraph: TypeAlias = tuple[str, Style]


class Cell(NamedTuple):
    left: float
    right: float
    paragraphs: Sequence[Paragraph]
    figure: bool = False  # Set to the right, and on one line if it can be.


class Row(NamedTuple):
    cells: Sequence[Cell]
    above: float = 0.0
    below: float = 0.0
    fill: Colour | None = None
    rule: Colour | None = None  # Under the row.
    start: float = LEFT  # Of fill and rule.


class Flow:
    def __init__(self, canvas: Canvas) -> None:
        self.canvas = canvas
        self.repeated: Sequence[Row] = ()  # The rows that begin a further page.
        self._y = TOP
        canvas.pages.append(Page([], []))

    def space(self, height: float) -> None:
        self._y += height

    def add(self, *rows: Row) -> None:
        """Keeps the rows on one page, unless they are very tall."""
        set_rows = [(row, self._columns(row)) for row in rows]
        heights = [_height(row, columns) for row, columns in set_rows]
        self._make_room(sum(heights))
        for (row, columns), height in zip(set_rows, heights, strict=True):
            self._make_room(height)
            self._place(row, columns)
            while any(columns):
                self._turn_page()
                self._place(row, columns)

    def add_beside(self, aside: Row, *rows: Row) -> None:
        """Sets `aside` level with the rows; or after them, if either may have to be split."""
        heights = [sum(_height(row, self._columns(row)) for row in side) for side in ([aside], rows)]
        if max(heights) > _KEPT_WHOLE:
            self.add(*rows)
            self.add(aside)
            return
        self._make_room(max(heights) + _HAIRLINE)
        top = self._y
        self.add(*rows)
        self._y = top
        self.add(aside)
        self._y = top + max(heights)

    def _make_room(self, height: float) -> None:
        if self._y + min(height, _KEPT_WHOLE) > BOTTOM:
            self._turn_page()

    def _turn_page(self) -> None:
        self.canvas.pages.append(Page([], []))
        self._y = TOP
        for row in self.repeated:
            self._place(row, self._columns(row))

    def _columns(self, row: Row) -> list[deque[Paragraph]]:
        return [self._lines(cell) for cell in row.cells]

    def _lines(self, cell: Cell) -> deque[Paragraph]:
        lines: deque[Paragraph] = deque()
        room = cell.right - cell.left
        for text, wanted in cell.paragraphs:
            style = self._fitted(text, wanted, room) if cell.figure else wanted
            lines.extend((line, style) for line in self.canvas.wrap(text, style, room))
        return lines

    def _fitted(self, text: str, style: Style, room: float) -> Style:
        width = self.canvas.width(self.canvas.drawable(text, style), style)
        if width <= room:
            return style
        return style._replace(size=int(style.size * max(room / width, _SMALLEST) * 10) / 10)

    def _place(self, row: Row, columns: list[deque[Paragraph]]) -> None:
        """Takes from each column the lines that fit on this page."""
        page = self.canvas.pages[-1]
        end = self._y
        for cell, lines in zip(row.cells, columns, strict=True):
            y = self._y + row.above
            while lines and y + lines[0][1].leading <= BOTTOM + _HAIRLINE:
                text, style = lines.popleft()
                if text:
                    self.canvas.write(
                        page, cell.right if cell.figure else cell.left, y, text, style, cell.figure
                    )
                y += style.leading
            end = max(end, y + row.below)
        if row.fill:
            page.boxes.append(Box(row.start, self._y, RIGHT - row.start, end - self._y, row.fill))
        if row.rule:
            page.boxes.append(Box(row.start, end - _HAIRLINE, RIGHT - row.start, _HAIRLINE, row.rule))
        self._y = end


def _height(row: Row, columns: list[deque[Paragraph]]) -> float:
    return row.above + max(sum(style.leading for _, style in lines) for lines in columns) + row.below

"""Measures text, and draws pages. Lengths are millimetres from the top left; sizes of type are points."""

import io
import re
from collections.abc import Iterator
from datetime import datetime
from typing import Final, NamedTuple, TypeAlias

from fpdf import FPDF

from fleetbill_documents.pdf.fonts import Font, Typeface
from fleetbill_documents.pdf.logo import Logo

Colour: TypeAlias = tuple[int, int, int]

WIDTH: Final = 210.0
HEIGHT: Final = 297.0
_POINT: Final = 25.4 / 72
_WORDS: Final = re.compile(r"[^ ]+")
# Where a word too long for its line is best broken: after a comma, and never within a code point.
_PIECES: Final = re.compile(r"\[U\+[0-9A-F]+\]|[0-9]{1,3},|.")


class Style(NamedTuple):
    size: float
    colour: Colour
    bold: bool = False

    @property
    def leading(self) -> float:
        return self.size * _POINT * 1.32


class Words(NamedTuple):
    x: float
    baseline: float
    text: str
    style: Style


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    colour: Colour


class Page(NamedTuple):
    boxes: list[Box]
    words: list[Words]


class Canvas:
    """Pages are kept as lists until the end, since a footer needs their number."""

    def __init__(self) -> None:
        self.pages: list[Page] = []
        self.logo: tuple[float, float, Logo] | None = None  # On the first page, with its left and top.
        self._faces = {bold: Typeface(bold) for bold in (False, True)}

    @property
    def spelled_out(self) -> bool:
        return any(face.spelled_out for face in self._faces.values())

    def width(self, drawable: str, style: Style) -> float:
        return self._faces[style.bold].ems(drawable) * style.size * _POINT

    def drawable(self, text: str, style: Style) -> str:
        return self._faces[style.bold].drawable(text)

    def wrap(self, text: str, style: Style, width: float) -> Iterator[str]:
        for paragraph in text.splitlines():
            drawable = self.drawable(paragraph, style)
            if self.width(drawable, style) <= width:
                yield drawable
            else:
                yield from self._broken(drawable, style, width)

    def _broken(self, text: str, style: Style, width: float) -> Iterator[str]:
        line, used = "", 0.0
        for word in _WORDS.findall(text):
            pieces = [word] if self.width(word, style) <= width else _PIECES.findall(word)
            for place, piece in enumerate(pieces):
                spaced = f" {piece}" if line and not place else piece
                more = self.width(spaced, style)
                if line and used + more > width:
                    yield line
                    line, used = piece, self.width(piece, style)
                else:
                    line, used = line + spaced, used + more
        yield line

    def write(self, page: Page, x: float, top: float, drawable: str, style: Style, right: bool) -> None:
        """`x` is where the text ends if `right`, else where it starts."""
        start = x - self.width(drawable, style) if right else x
        page.words.append(Words(start, top + style.leading * 0.75, drawable, style))

    def pdf(self, title: str, author: str | None, created: datetime | None) -> bytes:
        pdf = FPDF(unit="mm", format=(WIDTH, HEIGHT))
        pdf.set_auto_page_break(False)
        pdf.alias_nb_pages("")  # Otherwise "{nb}" in a name would turn into the number of pages.
        pdf.set_title(title)
        pdf.set_creator("fleetbill")
        pdf.set_lang("en")
        if author:
            pdf.set_author(author)
        if created:
            pdf.set_creation_date(created)
        families: dict[Font, str] = {}
        for page in self.pages:
            pdf.add_page()
            if self.logo and page is self.pages[0]:
                x, y, logo = self.logo
                pdf.image(io.BytesIO(logo.png), x, y, logo.width, logo.height, alt_text="Logo")
            for box in page.boxes:
                pdf.set_fill_color(*box.colour)
                pdf.rect(box.x, box.y, box.width, box.height, style="F")
            self._draw_words(pdf, page.words, families)
        return bytes(pdf.output())

    def _draw_words(self, pdf: FPDF, words: list[Words], families: dict[Font, str]) -> None:
        colour, chosen = None, None
        for x, baseline, text, style in words:
            if style.colour != colour:
                colour = style.colour
                pdf.set_text_color(*colour)
            start = x
            for font, run in self._faces[style.bold].runs(text):
                if font not in families:
                    families[font] = f"font{len(families)}"
                    pdf.add_font(families[font], fname=font.path)
                if (font, style.size) != chosen:
                    chosen = font, style.size
                    pdf.set_font(families[font], size=style.size)
                pdf.text(start, baseline, run)
                start += self.width(run, style)

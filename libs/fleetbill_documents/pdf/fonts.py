"""The fonts, and which of them draws each character."""

import logging
import os
import unicodedata
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import groupby
from typing import Final

from fontTools.ttLib import TTFont, TTLibError  # type: ignore[import-untyped, unused-ignore]

from fleetbill_core.errors import RefusedError
from fleetbill_documents.characters import code_point, printable

FALLBACK_SETTING: Final = "FLEETBILL_PDF_FONTS"
_OWN: Final = files("font_source_sans_pro") / "files"

# Embedding a font would otherwise add some seventy lines to a service's log for each invoice.
logging.getLogger("fontTools.subset").setLevel(logging.ERROR)


@dataclass(frozen=True, eq=False)
class Font:
    path: str
    widths: dict[str, float]  # Of each character that it has, in ems.


@cache
def _read(path: str) -> Font:
    with TTFont(path, fontNumber=0, lazy=True) as font:
        metrics, em = font["hmtx"], font["head"].unitsPerEm
        characters = font.getBestCmap() or {}
        return Font(path, {chr(code): metrics[glyph][0] / em for code, glyph in characters.items()})


def _fallback(path: str) -> Font:
    try:
        return _read(path)
    except (OSError, TTLibError, KeyError) as error:
        raise RefusedError(f"{FALLBACK_SETTING}: {path} cannot be read as a font: {error}") from None


def _needs_shaping(character: str) -> bool:
    """Drawn one by one from the left, such characters would spell something else."""
    return unicodedata.bidirectional(character) in ("R", "AL") or unicodedata.category(character) == "Mc"


class Typeface:
    """One weight of Source Sans Pro, backed by the operator's fonts. It serves one document."""

    def __init__(self, bold: bool) -> None:
        self._own = _read(str(_OWN / f"SourceSansPro-{'Semibold' if bold else 'Regular'}.ttf"))
        paths = os.environ.get(FALLBACK_SETTING, "").split(os.pathsep)
        self._fonts = [self._own, *(_fallback(path) for path in paths if path)]
        self._widths = dict(self._own.widths)
        self._borrowed: dict[str, Font] = {}
        self.spelled_out = False

    def drawable(self, text: str) -> str:
        """One line of text, with each character that no font has as its code point."""
        if text.isascii() and text.isprintable():
            return text
        spaced = " ".join(printable(text).split())
        return "".join(map(self._drawable, unicodedata.normalize("NFC", spaced)))

    def _drawable(self, character: str) -> str:
        if character in self._widths:
            return character
        font = next((font for font in self._fonts if character in font.widths), None)
        if font is None or _needs_shaping(character):
            self.spelled_out = True
            return code_point(character)
        self._borrowed[character], self._widths[character] = font, font.widths[character]
        return character

    def ems(self, drawable: str) -> float:
        return sum(map(self._widths.__getitem__, drawable))

    def runs(self, drawable: str) -> list[tuple[Font, str]]:
        if not self._borrowed:
            return [(self._own, drawable)]
        runs = groupby(drawable, lambda character: self._borrowed.get(character, self._own))
        return [(font, "".join(run)) for font, run in runs]

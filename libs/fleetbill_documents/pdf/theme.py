"""Colours and styles of type."""

from typing import Final

from fleetbill_documents.pdf.canvas import Style

INK: Final = (28, 36, 48)
GREY: Final = (96, 107, 122)
ACCENT: Final = (18, 74, 112)
TINT: Final = (235, 242, 247)
RULE: Final = (208, 216, 224)
AMBER: Final = (150, 84, 0)
WHITE: Final = (255, 255, 255)

TITLE: Final = Style(26, ACCENT, bold=True)
NUMBER: Final = Style(15, INK, bold=True)
HEADLINE: Final = Style(17, ACCENT, bold=True)
FACT: Final = Style(10.5, INK, bold=True)
SECTION: Final = Style(10.5, ACCENT, bold=True)
ACCOUNT: Final = Style(10.5, WHITE, bold=True)
ACCOUNT_SUM: Final = Style(9.5, ACCENT, bold=True)
LABEL: Final = Style(7.5, GREY, bold=True)
BODY: Final = Style(9, INK)
STRONG: Final = Style(9, INK, bold=True)
QUIET: Final = Style(9, GREY)
SMALL: Final = Style(7.5, GREY)
LATE: Final = Style(7.5, AMBER)
DUE: Final = Style(11, WHITE, bold=True)

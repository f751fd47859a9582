"""Streams the rows of an OpenDocument spreadsheet. The libraries drop the text that a cell shows."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Final
from xml.parsers import expat
from zipfile import ZipFile

from fleetbill_files.tables.sheets import DATA_UNIT, Book, MergedCells, Rows, Span, plain_number
from fleetbill_files.tables.table import SheetNumber, Uncalculated

CONTENT: Final = "content.xml"

_MAX_ROWS: Final = 1 << 20
_MAX_COLUMNS: Final = 16_384
_CELLS: Final = ("table:table-cell", "table:covered-table-cell")
_DURATION: Final = re.compile(r"PT(\d+)H(\d+)M(\d+)(?:\.\d+)?S")

_Attributes = dict[str, str]
_Step = tuple[str, _Attributes | None]
"""An element's start with its attributes, its end with None, or text under the name "" as {"": text}."""


def ods_book(archive: ZipFile) -> Book:
    names, hidden, hiding_styles, style = [], set(), set(), ""
    for name, attributes in _steps(archive):
        if attributes is None:
            continue
        if name == "style:style":
            style = attributes.get("style:name", "")
        elif name == "style:table-properties" and attributes.get("table:display") == "false":
            hiding_styles.add(style)
        elif name == "table:table":
            names.append(attributes["table:name"])
            if attributes.get("table:style-name") in hiding_styles:
                hidden.add(names[-1])
    return Book({name: partial(_rows, archive, name) for name in names}, hidden)


def _steps(archive: ZipFile) -> Iterator[_Step]:
    steps: list[_Step] = []
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda name, attributes: steps.append((name, attributes))
    parser.EndElementHandler = lambda name: steps.append((name, None))
    parser.CharacterDataHandler = lambda text: steps.append(("", {"": text}))
    with archive.open(CONTENT) as xml:
        while chunk := xml.read(1 << 16):
            parser.Parse(chunk)
            yield from steps
            steps.clear()
    parser.Parse(b"", True)
    yield from steps


def _rows(archive: ZipFile, sheet: str) -> Rows:
    steps, number, merged = _steps(archive), 1, MergedCells()
    next(
        name
        for name, attributes in steps
        if name == "table:table" and (attributes or {}).get("table:name") == sheet
    )
    for name, attributes in steps:
        if name == "table:table":
            return
        if name == "table:table-row" and attributes is not None:
            cells, spans = _row(steps, number)
            end = number + int(attributes.get("table:number-rows-repeated", 1))
            if cells and end > _MAX_ROWS + 1:
                raise ValueError(f"a sheet has at most {_MAX_ROWS:,} rows")
            for repeat in range(number, end) if cells else ():
                copy = list(cells)
                merged.fill(repeat, copy)
                yield repeat, copy
            for span in spans:
                merged.begin(span, cells[span.column])
            number = end


def _row(steps: Iterator[_Step], number: int) -> tuple[list[str], list[Span]]:
    cells: list[str] = []
    spans, column = [], 0
    for name, attributes in steps:
        if name == "table:table-row":
            break
        if name in _CELLS and attributes is not None:
            value = _value(attributes, _shown_text(steps))
            repeats = int(attributes.get("table:number-columns-repeated", 1))
            if value:
                if column + repeats > _MAX_COLUMNS:
                    raise ValueError(f"a sheet has at most {_MAX_COLUMNS:,} columns")
                cells += [""] * (column - len(cells)) + [value] * repeats
                if (height := int(attributes.get("table:number-rows-spanned", 1))) > 1:
                    spans.append(Span(number, number + height - 1, column))
            column += repeats
    return cells, spans


def _shown_text(steps: Iterator[_Step]) -> str:
    paragraphs: list[str] = []
    in_paragraph = in_comment = False
    for name, attributes in steps:
        if name in _CELLS:
            break
        if name == "office:annotation":
            in_comment = attributes is not None
        elif name == "text:p" and not in_comment:
            in_paragraph = attributes is not None
            paragraphs += [""] if in_paragraph else []
        elif in_paragraph and attributes is not None:
            spaces = min(int(attributes.get("text:c", 1)), 1000) if name == "text:s" else 0
            paragraphs[-1] += attributes.get("", " " * spaces)
    return "\n".join(paragraphs)


def _value(attributes: _Attributes, shown: str) -> str:
    if day := attributes.get("office:date-value"):
        return day.replace("T", " ")
    if clock := _DURATION.fullmatch(attributes.get("office:time-value", "")):
        return ":".join(part.zfill(2) for part in clock.groups())
    if flag := attributes.get("office:boolean-value"):
        return flag.capitalize()
    if (stored := attributes.get("office:value")) and not shown.startswith(("#", "Err:")):
        return _number(float(stored), shown)
    if "table:formula" in attributes and "office:value-type" not in attributes and not shown:
        return Uncalculated("=")
    return shown or attributes.get("office:string-value", "")


def _number(value: float, shown: str) -> SheetNumber:
    digits = plain_number(value)
    if shown.isascii() and shown.isdigit() and shown == digits.zfill(len(shown)):
        return SheetNumber(shown)
    if unit := DATA_UNIT.search(shown):
        # A format may show the number in thousands, and then the unit is not that of the stored number.
        whole_parts = (re.sub(r"\D", "", shown.partition(mark)[0]) for mark in ".,")
        if any(abs(int(whole or 0) - value) <= 1 for whole in whole_parts):
            return SheetNumber(f"{digits} {unit[0]}")
    return SheetNumber(digits)

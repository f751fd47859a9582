"""Streams the rows of an xlsx workbook.

The libraries hold a sheet's strings, or all its cells, in memory: several hundred MB for a million rows.
"""

import posixpath
import re
import tempfile
from array import array
from collections.abc import Iterator
from contextlib import ExitStack
from functools import lru_cache
from typing import Final
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from fleetbill_files.tables.sheets import (
    NumberFormat,
    Rows,
    Span,
    filled_down,
    formatted_number,
    number_format,
)
from fleetbill_files.tables.table import Uncalculated

WORKBOOK: Final = "xl/workbook.xml"

_MAX_COLUMNS: Final = 16_384
_CHUNK_BYTES: Final = 1 << 20
_BUILT_IN_FORMATS: Final = {
    **dict.fromkeys((*range(14, 18), *range(27, 32), 36, *range(50, 59)), "ymd"),
    **dict.fromkeys((*range(18, 23), *range(32, 36), 45, 46, 47), "ymd h"),
}
_MERGED: Final = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})["']""")
_ESCAPE: Final = re.compile(r"_x([0-9A-Fa-f]{4})_")


class Xlsx:
    def __init__(self, archive: ZipFile, stack: ExitStack) -> None:
        self._archive, names = archive, archive.namelist()
        links = [each.attrib for each in self._children("xl/_rels/workbook.xml.rels", "Relationships")]
        parts = {link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"]))[1:] for link in links}
        by_type = {name: part for name in ("styles", "sharedStrings") if (part := f"xl/{name}.xml") in names}
        by_type |= {link["Type"].rpartition("/")[2]: parts[link["Id"]] for link in links}

        self.sheets: dict[str, str] = {}
        self.hidden: set[str] = set()
        for sheet in self._children(WORKBOOK, "sheets"):
            (link,) = (value for key, value in sheet.items() if key.endswith("}id"))
            self.sheets[sheet.attrib["name"]] = parts[link]
            if sheet.get("state", "visible") != "visible":
                self.hidden.add(sheet.attrib["name"])
        settings = [child.attrib for child in self._children(WORKBOOK, "workbook")]
        flags = {name for attributes in settings for name in attributes if attributes[name] in ("1", "true")}
        self.from_1904 = "date1904" in flags
        # Libraries that cannot calculate store 0 for each formula, and ask the spreadsheet to calculate them.
        self._zeros_are_placeholders = "fullCalcOnLoad" in flags
        self._spans = lru_cache(maxsize=None)(self._merged_spans)
        self._formats = self._number_formats(by_type["styles"]) if "styles" in by_type else []

        self._strings = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._string_ends = array("Q", [0])
        if "sharedStrings" in by_type:
            for string in self._children(by_type["sharedStrings"], "sst"):
                self._string_ends.append(self._string_ends[-1] + self._strings.write(_runs(string).encode()))
        self._shared = lru_cache(maxsize=4096)(self._shared_string)

    def rows(self, sheet: str) -> Rows:
        return filled_down(self._stored_rows(sheet), self._spans(sheet))

    def _merged_spans(self, sheet: str) -> set[Span]:
        """They are listed after the rows. Searching the bytes is much faster than parsing the sheet twice."""
        spans, tail = set(), b""
        with self._archive.open(self.sheets[sheet]) as xml:
            while chunk := xml.read(_CHUNK_BYTES):
                for letters, first, last in _MERGED.findall(tail + chunk):
                    spans.add(Span(int(first), int(last), _column_index(letters.decode())))
                tail = chunk[-64:]
        return spans

    def _stored_rows(self, sheet: str) -> Rows:
        number = 0
        for row in self._children(self.sheets[sheet], "sheetData"):
            number = int(row.get("r", number + 1))
            cells: list[str] = []
            for cell in row:
                if reference := cell.get("r"):
                    cells += [""] * (_column_index(reference.rstrip("0123456789")) - len(cells))
                cells.append(self._text(cell))
            yield number, cells

    def _children(self, part: str, parent_name: str) -> Iterator[Element]:
        """Each child of the first element of that name, forgotten once it has been given out."""
        with self._archive.open(part) as xml:
            events = iterparse(xml, ("start", "end"))
            parent = next((each for _, each in events if _name(each.tag) == parent_name), None)
            depth = 0
            for event, element in events:
                depth += 1 if event == "start" else -1
                if depth < 0 or parent is None:
                    return
                if depth == 0:
                    yield element
                    parent.remove(element)

    def _number_formats(self, part: str) -> list[NumberFormat]:
        codes = _BUILT_IN_FORMATS | {
            int(each.attrib["numFmtId"]): each.attrib["formatCode"]
            for each in self._children(part, "numFmts")
        }
        return [
            number_format(codes.get(int(style.get("numFmtId") or 0), ""))
            for style in self._children(part, "cellXfs")
        ]

    def _shared_string(self, index: int) -> str:
        self._strings.seek(self._string_ends[index])
        return self._strings.read(self._string_ends[index + 1] - self._string_ends[index]).decode()

    def _text(self, cell: Element) -> str:
        kind, parts = cell.get("t", "n"), {_name(part.tag): part for part in cell}
        if "is" in parts:
            return _runs(parts["is"])
        value = parts["v"].text if "v" in parts else None
        if "f" in parts:
            no_result = not value and kind != "str"
            if no_result or (value == "0" and self._zeros_are_placeholders):
                return Uncalculated("=")
        if not value:
            return ""
        if kind == "s":
            return self._shared(int(value))
        if kind == "b":
            return str(value == "1")
        if kind != "n":
            return value
        index = int(cell.get("s") or 0)
        style = self._formats[index] if index < len(self._formats) else number_format("")
        return formatted_number(value, style, self.from_1904)


@lru_cache(maxsize=256)
def _name(tag: str) -> str:
    return tag.rpartition("}")[2]


@lru_cache(maxsize=_MAX_COLUMNS)
def _column_index(letters: str) -> int:
    index = sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1
    if not 0 <= index < _MAX_COLUMNS:
        raise ValueError(f"there is no column {letters[:10]}")
    return index


def _runs(string: Element) -> str:
    """A string's text, without its phonetic guides."""
    runs = (part for part in string if _name(part.tag) != "rPh")
    text = "".join(each.text or "" for run in runs for each in run.iter() if _name(each.tag) == "t")
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text

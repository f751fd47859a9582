"""Cells as names and ids, which must come out the same from every export."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Final

from stdnum import luhn

from fleetbill_contracts.fields import MAX_NAME
from fleetbill_files.imports.errors import BadValueError, shown
from fleetbill_files.tables.table import Number, SheetNumber

_SHEET_DIGITS: Final = 15
_SCIENTIFIC: Final = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d+|\d[.,]\d+[eE]\d+")
_SHEET_ERROR: Final = re.compile(r"#(?:N/A|NV|(?:REF|VALUE|NUM|NULL|DIV/0)!|NAME\?|#+)")
_KEPT_AS_TEXT: Final = re.compile(r"=\"(.*)\"|'(\d[\dA-Fa-f]*)'?|(\d+)\.0")
_PLAIN: Final = re.compile(rf"[\w@:/-]{{1,{MAX_NAME}}}", re.ASCII)
_PLAIN_CHARACTERS: Final = re.compile(r"[\w@:/-]*", re.ASCII)
_ICCID: Final = re.compile(r"89[0-9A-Z]{16,20}")
ZEROED_ICCID: Final = re.compile(r"89\d{13}0{3,7}")

LOST_DIGITS: Final = (
    "a spreadsheet has turned this id into a number, {}, and its last digits are lost. "
    "Export it again, and do not save it from a spreadsheet unless the column is formatted as text."
)


def read_name(cell: str) -> str:
    text = cell if cell.isascii() else unicodedata.normalize("NFC", cell).replace("\xa0", " ")
    if len(text) > MAX_NAME:
        raise BadValueError(f"{shown(text)} is longer than {MAX_NAME} characters.")
    if not text.isprintable() and any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise BadValueError(f"{shown(text)} holds a control character.")
    if "\ufffd" in text:
        raise BadValueError(f"{shown(text)} lost a letter when the file was saved. Export it again as UTF-8.")
    if _SHEET_ERROR.fullmatch(text):
        raise BadValueError(f"{text} is a spreadsheet's error, not a value.")
    return str(text)


def read_id(cell: str) -> str:
    if type(cell) is str and _PLAIN.fullmatch(cell):
        return cell
    too_long = isinstance(cell, SheetNumber) and len(cell.lstrip("0")) > _SHEET_DIGITS
    if too_long or _SCIENTIFIC.fullmatch(cell) or (isinstance(cell, Number) and "e" in cell.lower()):
        raise BadValueError(LOST_DIGITS.format(cell))
    if wrapped := _KEPT_AS_TEXT.fullmatch(cell):
        return read_name(wrapped[1] or wrapped[2] or wrapped[3] or "")
    return read_name(cell)


def read_ids(cells: Sequence[str]) -> Sequence[str]:
    """`read_id` for a column of plain text."""
    if _PLAIN_CHARACTERS.fullmatch("".join(cells)) and max(map(len, cells)) <= MAX_NAME:
        return cells
    return list(map(read_id, cells))


@lru_cache(maxsize=1 << 15)
def read_iccid(text: str) -> tuple[str, str]:
    """The id without spacing or padding, and any doubt about it. An id of another shape stays as it is."""
    compact = (
        text
        if text.isascii() and text.isdigit()
        else re.sub(r"[ ,.'’-]", "", unicodedata.normalize("NFKC", text)).upper()
    )
    if not _ICCID.fullmatch(compact):
        return text, "the SIM's id is not an ICCID of 18 to 22 digits. It is kept as written."
    iccid = compact.removesuffix("F")
    if not iccid.isdigit():
        return iccid, "the ICCID holds letters."
    return iccid, "" if luhn.checksum(iccid) == 0 else "the ICCID fails its check digit."


def is_iccid(text: str) -> bool:
    return bool(_ICCID.fullmatch(read_iccid(text)[0]))


def other_forms(iccid: str) -> list[str]:
    """The same ICCID with and without its check digit, which some carriers leave out."""
    if not (iccid.isascii() and iccid.isdigit() and _ICCID.fullmatch(iccid)):
        return []
    longer = iccid + luhn.calc_check_digit(iccid)
    return [longer, iccid[:-1]] if luhn.is_valid(iccid) else [longer]

"""A cell as a count of bytes: units, decimal commas and grouped digits."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import Final

from fleetbill_files.imports.errors import AmbiguousError, BadValueError, shown
from fleetbill_files.tables.table import Number

MAX_BYTES: Final = 2**63 - 1

_SHEET_PLAIN_DIGITS: Final = 11  # A spreadsheet writes longer numbers like 1.23457E+11.
_POWERS: Final = {"bytes": 0, "KB": 1, "MB": 2, "GB": 3, "TB": 4, "KiB": 1, "MiB": 2, "GiB": 3, "TiB": 4}
UNITS: Final = (
    {unit.casefold(): unit for unit in _POWERS}
    | dict.fromkeys(("b", "byte", "octet", "octets"), "bytes")
    | dict.fromkeys(("ko", "kbyte", "kbytes", "kilobyte", "kilobytes"), "KB")
    | dict.fromkeys(("mo", "mbyte", "mbytes", "megabyte", "megabytes"), "MB")
    | dict.fromkeys(("go", "gbyte", "gbytes", "gigabyte", "gigabytes"), "GB")
)

_CELL: Final = re.compile(r"\+?([\d.,][\d.,' ’]{0,40}?)(?:[eE]([+-]?\d\d?))? ?([A-Za-z]*)")
_EITHER: Final = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK: Final = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:[{group}' ’]\d{{2,3}})*[{group}' ’]\d{{3}})(?:[{mark}](\d+))?")
    for mark, group in (".,", ",.")
}
_MARK_NAMES: Final = {",": "decimal comma", ".": "decimal point"}
_SIMPLE: Final[dict[str | None, re.Pattern[str]]] = {
    None: re.compile("[0-9]{1,19}"),
    **{mark: re.compile(f"[0-9]{{1,19}}(?:[{mark}][0-9]{{1,12}})?") for mark in _MARK_NAMES},
}


class DecimalMark:
    """One for a whole file: any value that can only be read one way decides the others."""

    def __init__(self, comma: bool | None) -> None:
        self._stated = {None: None, True: ",", False: "."}[comma]
        self._proofs: dict[str, str] = {}

    def observe(self, cell: str, place: str) -> None:
        if not isinstance(cell, Number) and (match := _CELL.fullmatch(_plain(cell))):
            fitting = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(match[1])]
            if len(fitting) == 1:
                self._proofs.setdefault(fitting[0], f"{cell} ({place})")

    def certain(self) -> str | None:
        return self._stated or (next(iter(self._proofs)) if len(self._proofs) == 1 else None)

    def of(self, digits: str, whole: bool) -> str:
        if self._stated:
            return self._stated
        if len(self._proofs) > 1:
            raise AmbiguousError(
                f"{self._proofs['.']} needs a decimal point, but {self._proofs[',']} a decimal comma. "
                "Pass --decimal-point or --decimal-comma."
            )
        if self._proofs or not _EITHER.fullmatch(digits):
            return next(iter(self._proofs), ".")
        if whole and not digits.endswith(".000"):  # Nobody counts thousandths of a byte.
            return "." if "," in digits else ","
        raise AmbiguousError(
            f"{digits} could be {re.sub('[.,]', '', digits)} or {digits[:-4]} and {int(digits[-3:])} "
            "thousandths. Pass --decimal-point or --decimal-comma."
        )


class VolumeReader:
    """Reads one column, and remembers in `forms` what it met."""

    def __init__(self, mark: DecimalMark, unit: str | None, si_units: bool) -> None:
        self.forms: dict[str, None] = {}
        self._mark = mark
        self._unit = unit
        self._sizes: dict[str, int] = {
            name: (1000 if si_units and "i" not in name else 1024) ** power for name, power in _POWERS.items()
        }
        self._names = {
            name: f"{name} of {size:,} bytes" if size > 1 else name for name, size in self._sizes.items()
        }

    def read(self, cell: str, row_unit: str = "") -> int:
        match = _CELL.fullmatch(_plain(cell))
        if not match:
            raise BadValueError(f"{shown(cell)} is not a volume: a number, 0 or more.")
        digits, exponent, written_unit = match.groups("")
        unit = self._unit_of(written_unit or row_unit)
        self.forms[self._names[unit]] = None
        if digits.isdigit() and not exponent:
            return int(digits) * self._sizes[unit]

        figures, places = self._scaled(cell, digits, exponent, whole=unit == "bytes")
        scale: int = 10 ** abs(places)
        if places <= 0:
            return figures * scale * self._sizes[unit]
        whole, rest = divmod(figures * self._sizes[unit], scale)
        if rest and unit == "bytes":
            raise BadValueError(f"{shown(cell)} is not a whole number of bytes.")
        if rest:
            self.forms["rounded to whole bytes"] = None
        return whole + (2 * rest >= scale)

    def read_all(self, cells: Sequence[str]) -> list[int]:
        """`read` for a column of plain text."""
        mark = self._mark.certain() if self._unit != "bytes" else None
        if self._unit is None or not all(map(_SIMPLE[mark].fullmatch, cells)):
            return list(map(self.read, cells))
        self.forms[self._names[self._unit]] = None
        size = self._sizes[self._unit]
        if mark is None or mark not in "".join(cells):
            return [int(cell) * size for cell in cells]
        self.forms[_MARK_NAMES[mark]] = None
        parts = (cell.partition(mark) for cell in cells)
        exact = [(int(whole + decimals) * size, 10 ** len(decimals)) for whole, _, decimals in parts]
        if any(scaled % scale for scaled, scale in exact):
            self.forms["rounded to whole bytes"] = None
        return [(2 * scaled + scale) // (2 * scale) for scaled, scale in exact]

    def quantity(self, cell: str) -> Decimal:
        """The cell as a plain number, of anything but bytes."""
        match = _CELL.fullmatch(_plain(cell))
        if not match or (match[3] and match[3].casefold() != "sms"):
            raise BadValueError(f"{shown(cell)} is not a quantity: a number, 0 or more, with no unit.")
        digits, exponent, _ = match.groups("")
        self.forms["numbers"] = None
        if digits.isdigit() and not exponent:
            return Decimal(int(digits))
        figures, places = self._scaled(cell, digits, exponent, whole=False)
        return Decimal(f"{figures}E{-places}")

    def _scaled(self, cell: str, digits: str, exponent: str, whole: bool) -> tuple[int, int]:
        figures, places = self._number(cell, digits, whole)
        if exponent and int(exponent) > max(places, _SHEET_PLAIN_DIGITS - 1) and not isinstance(cell, Number):
            raise BadValueError(f"a spreadsheet has rounded this number to {cell}. Export the file again.")
        return figures, places - int(exponent or 0)

    def _unit_of(self, written: str) -> str:
        if written and written.casefold() not in UNITS:
            raise BadValueError(f"{shown(written)} is not a unit of data, such as bytes, KB, MB or GB.")
        if unit := UNITS.get(written.casefold(), self._unit):
            return unit
        raise AmbiguousError("the header names no unit. Pass --unit bytes, KB, MB or GB.")

    def _number(self, cell: str, digits: str, whole: bool) -> tuple[int, int]:
        """Its figures, and how many of them are decimals."""
        mark = "." if isinstance(cell, Number) else self._mark.of(digits, whole)
        name = _MARK_NAMES[mark]
        parts = _WITH_MARK[mark].fullmatch(digits)
        if not parts:
            raise BadValueError(f"{shown(cell)} is not a number with a {name}.")
        self.forms[name if parts[2] else "digits in groups"] = None
        return int("".join(filter(str.isdigit, digits))), len(parts[2] or "")


def _plain(cell: str) -> str:
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell)

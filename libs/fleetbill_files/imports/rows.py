"""A table's rows, read by field. A first pass learns how the file writes dates and numbers."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import UTC, tzinfo
from typing import Final, TypeVar

from fleetbill_core.errors import RefusedError
from fleetbill_files.imports.calendar_dates import DateOrder
from fleetbill_files.imports.columns import Holds, Layout, key_of, unit_in
from fleetbill_files.imports.errors import AmbiguousError, BadValueError, shown
from fleetbill_files.imports.identifiers import LOST_DIGITS, ZEROED_ICCID, read_id, read_name
from fleetbill_files.imports.options import Options
from fleetbill_files.imports.summary import ColumnReading, Summary
from fleetbill_files.imports.times import SERIAL_WITH_CLOCK, Moment, TimeReader
from fleetbill_files.imports.volumes import UNITS, DecimalMark, VolumeReader
from fleetbill_files.imports.zones import split_zone, zone_named
from fleetbill_files.tables.table import Line, Several, Table

_PADDING: Final = " \t\r\n\x00\x1a\xa0\u200b\u200e\u200f\u202f\u3000\ufeff"
_ABSENT: Final = frozenset({"-", "--", "–", "—", "n/a", "null", "(null)", "none", "nan", "nat", "\\n"})
_TOTAL: Final = re.compile(r"(?i)(?:grand |sub)?(?:totals?|sum|summe|gesamt|totaal|totale):?")
_UNCLEAR_ZONE: Final = re.compile(r"(?i:local)|[(\[][A-Z]{1,3}T[)\]]")
_MAX_VALUES_LISTED: Final = 8
_MAX_NAMES_COMPARED: Final = 10_000
_NAMES_IN_EVENTS: Final = ("type", "rate_plan", "report_group")

Cells = dict[str, str]
"""A row's filled cells, by field."""
Value = TypeVar("Value")


class Reader:
    """Knows one file. Each method that takes a field reads it from the row that `read` has reached."""

    def __init__(
        self, table: Table, layout: Layout, indexes: Mapping[str, int], options: Options, summary: Summary
    ) -> None:
        self.options, self.summary = options, summary
        self.headers = {name: table.header[index].strip(_PADDING) for name, index in indexes.items()}
        self.number = 0
        self.cells: Cells = {}
        self._table, self._indexes = table, indexes
        self._holds = {field.name: field.holds for field in layout.fields if field.name in indexes}
        self._order, self._mark = DateOrder(options.day_first), DecimalMark(options.decimal_comma)
        self._renames = {key_of(old): read_name(new) for old, new in options.renames.items()}
        self._names: dict[str, dict[str, str]] = {name: {} for name in self._holding(Holds.NAME)}
        self._times = {name: TimeReader(self._order, self._zone(name)) for name in self._holding(Holds.TIME)}
        self._volumes = {name: self._volume_reader(name) for name in self._holding(Holds.VOLUME)}

    def survey(self, lines: Iterable[Line]) -> Iterator[tuple[int, Cells]]:
        """The first pass: gives the rows that hold a record."""
        zeroed: tuple[int, str] | None = None
        intact = False
        for line in lines:
            cells = self._cells(line)
            if cells is None:
                continue
            self._observe(line.number, cells)
            if not intact and "sim" in cells:
                intact = not ZEROED_ICCID.fullmatch(cells["sim"])
                zeroed = zeroed or (line.number, cells["sim"])
            yield line.number, cells
        # One ICCID may end in zeros. If all do, a spreadsheet has kept their first 15 digits.
        if zeroed and not intact:
            place = self.summary.place(zeroed[0], self.headers["sim"])
            raise RefusedError(f"{place}: {LOST_DIGITS.format(zeroed[1])}")

    def read(self, rows: Iterable[tuple[int, Cells]], rule: Callable[["Reader"], Value]) -> Iterator[Value]:
        """The second pass: what `rule` makes of each good row."""
        for self.number, self.cells in rows:
            try:
                yield rule(self)
            except AmbiguousError as error:
                place = self.summary.place(self.number, self.headers.get(error.field))
                raise RefusedError(f"{place}: {error}") from None
            except BadValueError as error:
                self.summary.reject(self.number, self.headers.get(error.field), str(error))

    def id(self, field: str) -> str:
        return self._value(field, read_id) or ""

    def name(self, field: str) -> str:
        name = self._value(field, read_name) or ""
        if name:
            name = self._renames.get(key_of(name), name) if self._renames else name
            known = self._names[field]
            first = known.setdefault(key_of(name), name) if len(known) < _MAX_NAMES_COMPARED else name
            if first != name and field in _NAMES_IN_EVENTS:
                self.warn(f"one {field} is spelled in two ways, which count as two. --rename makes them one.")
        return name

    def time(self, field: str, zone: tzinfo | None = None) -> Moment | None:
        moment = self._value(field, lambda cell: self._times[field].read(cell, zone))
        if moment and moment.repeated_hour:
            self.warn(
                "this time came twice as the clocks went back. The first is taken; the UTC day is the same."
            )
        return moment

    def volume(self, field: str, unit: str = "") -> int | None:
        return self._value(field, lambda cell: self._volumes[field].read(cell, unit))

    def account(self) -> str:
        written, given = self.id("account"), self.options.account
        if written and given and written != given:
            raise AmbiguousError(
                f"the file says {shown(written)}, but --account says {shown(given)}. "
                "Leave out --account, or pass --map account= to ignore the column.",
                "account",
            )
        return required(written or given, "account")

    def warn(self, message: str) -> None:
        self.summary.warn(message, self.number)

    def readings(self) -> Iterator[ColumnReading]:
        for index, column in enumerate(self._table.header):
            fields = [name for name in self._indexes if self._indexes[name] == index]
            yield from (ColumnReading(self.headers[name], name, self._read_as(name)) for name in fields)
            if column.strip() and not fields:
                yield ColumnReading(column.strip(), None, "not read")

    def _value(self, field: str, parse: Callable[[str], Value]) -> Value | None:
        cell = self.cells.get(field)
        if cell is None:
            return None
        if isinstance(cell, Several):
            raise BadValueError("holds a list where one value is needed.", field)
        try:
            return parse(cell)
        except BadValueError as error:
            error.field = field
            raise

    def _cells(self, line: Line) -> Cells | None:
        written = line.cells
        first = next(filter(None, (cell.strip(_PADDING) for cell in written)), "")
        if not line.fault and (not first or written == self._table.header):
            return None
        cells: Cells = {}
        for name, index in self._indexes.items():
            cell = written[index] if index < len(written) else ""
            text = cell.strip(_PADDING)
            if text and (len(text) > 6 or text.lower() not in _ABSENT):
                cells[name] = cell if len(text) == len(cell) else text  # Stripping would forget a Number.
        if _TOTAL.fullmatch(first) and all(cells.get(name, first) == first for name in self._times):
            self.summary.warn("a total, not a record. It is left out.", line.number)
            return None
        self.summary.rows += 1
        if line.fault:
            self.summary.reject(line.number, None, line.fault)
            return None
        return cells

    def _observe(self, number: int, cells: Cells) -> None:
        place = f"{self._table.line_word} {number}"
        for name in self._times:
            if cell := cells.get(name):
                self._order.observe(cell, place)
                if SERIAL_WITH_CLOCK.match(cell):
                    self._times[name].serials_have_clocks = True
        for name in self._volumes:
            if (cell := cells.get(name)) and not cell.isdigit():
                self._mark.observe(cell, place)

    def _holding(self, holds: Holds) -> list[str]:
        return [name for name in self._holds if self._holds[name] is holds]

    def _zone(self, field: str) -> tzinfo:
        header = self.headers[field]
        zone = split_zone(header)[1] or given_zone(self.options)
        if zone is None and _UNCLEAR_ZONE.search(header) and "timezone" not in self.headers:
            raise RefusedError(f'{self.summary.file}, "{header}": which time zone is that? Pass --timezone.')
        return zone or UTC

    def _volume_reader(self, field: str) -> VolumeReader:
        header, given = self.headers[field], UNITS.get((self.options.unit or "").casefold())
        unit = unit_in(header)
        if unit and given and unit != given:
            raise RefusedError(
                f'{self.summary.file}, "{header}": the header says {unit}, but --unit {given}.'
            )
        return VolumeReader(self._mark, unit or given, self.options.si_units)

    def _read_as(self, field: str) -> str:
        if reader := self._times.get(field) or self._volumes.get(field):
            return "; ".join(reader.forms) or "no values"
        names = sorted(self._names.get(field, {}).values())
        more = ", ..." if len(names) > _MAX_VALUES_LISTED else ""
        return f"text: {', '.join(names[:_MAX_VALUES_LISTED])}{more}" if names else "text"


def required(value: Value | None, field: str) -> Value:
    if value is None or value == "":
        raise BadValueError(f"has no value, and {field} is needed.", field)
    return value


def given_zone(options: Options) -> tzinfo | None:
    zone = zone_named(options.timezone) if options.timezone else None
    if options.timezone and zone is None:
        raise RefusedError(
            f"--timezone {options.timezone}: there is no such zone. Examples: Europe/Brussels, UTC, +02:00."
        )
    return zone

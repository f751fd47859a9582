"""A table's rows, read by field. A first pass learns how the file writes dates and numbers."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import UTC, tzinfo
from decimal import Decimal
from itertools import chain, islice
from typing import Final, TypeVar

from fleetbill_core.errors import RefusedError
from fleetbill_files.imports.blocks import BLOCK_ROWS, Block, Cells
from fleetbill_files.imports.catalog_names import CatalogNames
from fleetbill_files.imports.errors import AmbiguousError, BadValueError, shown
from fleetbill_files.imports.fields import Layout
from fleetbill_files.imports.header_names import Holds, key_of, unit_in
from fleetbill_files.imports.identifiers import LOST_DIGITS, read_id, read_name
from fleetbill_files.imports.options import Options
from fleetbill_files.imports.row_filter import PADDING, RowFilter
from fleetbill_files.imports.summary import ColumnReading, Summary
from fleetbill_files.imports.survey import Survey
from fleetbill_files.imports.times import Moment, TimeReader
from fleetbill_files.imports.volumes import UNITS, VolumeReader
from fleetbill_files.imports.zones import split_zone, zone_named
from fleetbill_files.tables.table import Line, Score, Several, Table, Uncalculated

_UNCLEAR_ZONE: Final = re.compile(r"(?i:local)|[(\[][A-Z]{1,3}T[)\]]")
_MAX_VALUES_LISTED: Final = 8
_MAX_NAMES_COMPARED: Final = 10_000
_NAMES_IN_EVENTS: Final = ("type", "rate_plan", "report_group", "zone", "metric", "variant")
_UNREADABLE: Final[dict[type, str]] = {
    Several: "holds a list where one value is needed.",
    Uncalculated: "the formula has no stored result. Open the workbook in a spreadsheet and save it again.",
}

Value = TypeVar("Value")


class Reader:
    """Knows one file. Each method that takes a field reads it from the row that `read` has reached."""

    def __init__(
        self,
        table: Table,
        layout: Layout,
        indexes: Mapping[str, int],
        options: Options,
        summary: Summary,
        score: Score = lambda _: 0,
    ) -> None:
        self.options, self.summary, self.table = options, summary, table
        self.headers = {name: table.header[index].strip(PADDING) for name, index in indexes.items()}
        self.number = 0
        self.cells: Cells = {}
        self.held_warnings: list[str] | None = None
        """If it is a list, warnings about the row go there and not into the summary."""
        self.catalog = CatalogNames(())
        self.accounts = {options.account} if options.account else set()
        self.empty = set(indexes)
        """The columns with no value in any row."""
        self.columns_of = {
            field.name: [name for name in indexes if _field_of(name) == field.name] for field in layout.fields
        }
        """Each field's columns, best first."""
        self._indexes, self._used = indexes, set[str]()
        holds = {field.name: field.holds for field in layout.fields}
        self._holds = {name: holds[_field_of(name)] for name in indexes}
        numbers = self._holding(Holds.VOLUME, Holds.QUANTITY)
        self._survey = Survey(self._holding(Holds.TIME), numbers, options, table.line_word)
        self._renames = {key_of(old): read_name(new) for old, new in options.renames.items()}
        self._names: dict[str, dict[str, str]] = {name: {} for name in self._holding(Holds.NAME)}
        self.times = {
            name: TimeReader(self._survey.order, self._zone(name), table.from_1904)
            for name in self._holding(Holds.TIME)
        }
        self.volumes = {name: self._volume_reader(name) for name in numbers}
        self._filter = RowFilter(table.header, indexes, self.times, score, options.where, summary)

    def survey(self, lines: Iterable[Line]) -> Iterator[Block]:
        """The first pass: gives the rows that hold a record."""
        survey, lines = self._survey, iter(lines)
        while batch := list(islice(lines, BLOCK_ROWS)):
            block = self._filter.block(batch)
            survey.observe(block)
            yield block
        # One ICCID may end in zeros. If all do, a spreadsheet has kept their first 15 digits.
        if survey.first_sim and not survey.has_intact_sim:
            number, sim = survey.first_sim
            raise RefusedError(
                f"{self.summary.place(number, self.headers['sim'])}: {LOST_DIGITS.format(sim)}"
            )
        self.empty -= survey.filled
        self.accounts = self.accounts or survey.accounts
        for name in survey.serials_with_clocks:
            self.times[name].serials_have_clocks = True
        for name in self._indexes if self.summary.rows > self.summary.filtered else ():
            if name in self.empty and name == _field_of(name):
                self.summary.warn(f"The column {shown(self.headers[name])} ({name}) is empty in every row.")

    def read(self, blocks: Iterable[Block], rule: Callable[["Reader"], Value]) -> Iterator[Value]:
        """The second pass: what `rule` makes of each good row."""
        for self.number, self.cells in chain.from_iterable(block.rows() for block in blocks):
            try:
                yield rule(self)
            except AmbiguousError as error:
                place = self.summary.place(self.number, self.headers.get(error.field))
                raise RefusedError(f"{place}: {error}") from None
            except BadValueError as error:
                self._filter.reject(self.number, self.headers.get(error.field), str(error))

    def id(self, field: str) -> str:
        return (self._value(field, read_id) or "") if field in self.cells else ""

    def name(self, field: str) -> str:
        if field not in self.cells:
            return ""
        name = self._value(field, read_name) or ""
        name = self._renames.get(key_of(name), name) if self._renames else name
        if field in _NAMES_IN_EVENTS:
            name = self.in_catalog(field, name)
        known = self._names[field]
        first = known.setdefault(key_of(name), name) if len(known) < _MAX_NAMES_COMPARED else name
        if first != name and field in _NAMES_IN_EVENTS:
            self.warn(f"one {field} is spelled in two ways, which count as two. --rename makes them one.")
        return name

    def in_catalog(self, field: str, name: str) -> str:
        return self.catalog.match(self.account(), field, name) if name else ""

    def time(self, field: str, zone: tzinfo | None = None) -> Moment | None:
        moment = self._value(field, self.times[field].read, zone) if field in self.cells else None
        if moment and moment.repeated_hour:
            self.warn(
                "this time came twice as the clocks went back. The first is taken; the UTC day is the same."
            )
        return moment

    def volume(self, field: str, unit: str = "") -> int | None:
        return self._value(field, self.volumes[field].read, unit) if field in self.cells else None

    def quantity(self, field: str) -> Decimal | None:
        return self._value(field, self.volumes[field].quantity) if field in self.cells else None

    def account(self) -> str:
        written, given = self.id("account"), self.options.account
        if written and given and written != given:
            raise AmbiguousError(
                f"the file says {shown(written)}, but --account says {shown(given)}. "
                "Leave out --account, or pass --map account= to ignore the column.",
                "account",
            )
        return written or required(given, "account")

    def warn(self, message: str) -> None:
        if self.held_warnings is None:
            self.summary.warn(message, self.number)
        else:
            self.held_warnings.append(message)

    def note_use(self, column: str) -> None:
        """Has the summary show one of a field's further columns as read."""
        self._used.add(column)

    def readings(self) -> Iterator[ColumnReading]:
        read = [name for name in self._indexes if name == _field_of(name) or name in self._used]
        for index, column in enumerate(self.table.header):
            names = [name for name in read if self._indexes[name] == index]
            yield from (
                ColumnReading(self.headers[name], _field_of(name), self._read_as(name)) for name in names
            )
            if column.strip() and not names:
                yield ColumnReading(column.strip(), None, "not read")

    def _value(self, field: str, parse: Callable[..., Value], *arguments: object) -> Value:
        cell = self.cells[field]
        if type(cell) in _UNREADABLE:
            raise BadValueError(_UNREADABLE[type(cell)], field)
        try:
            return parse(cell, *arguments)
        except BadValueError as error:
            error.field = field
            raise

    def _holding(self, *holds: Holds) -> list[str]:
        return [name for name in self._holds if self._holds[name] in holds]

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
        return VolumeReader(self._survey.mark, unit or given, self.options.si_units)

    def _read_as(self, field: str) -> str:
        if reader := self.times.get(field) or self.volumes.get(field):
            return "; ".join(reader.forms) or ("no values" if field in self.empty else "no dates or numbers")
        names = sorted(self._names.get(field, {}).values())
        more = ", ..." if len(names) > _MAX_VALUES_LISTED else ""
        return f"text: {', '.join(names[:_MAX_VALUES_LISTED])}{more}" if names else "text"


def _field_of(column: str) -> str:
    return column.partition(" ")[0]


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

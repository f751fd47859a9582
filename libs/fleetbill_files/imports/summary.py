"""What an import found: how each column was read, what deserves a look, and which rows are bad."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Final

MAX_BAD_ROWS_LISTED: Final = 100


@dataclass(frozen=True)
class ColumnReading:
    column: str
    field: str | None
    read_as: str


@dataclass(frozen=True)
class BadRow:
    row: int
    column: str | None
    cause: str


@dataclass(frozen=True)
class UnmatchedRow:
    """Money that came in, and is not booked because that would be a guess."""

    row: int
    date: str
    amount: str
    currency: str | None
    reference: str
    payer: str
    text: str
    reason: str


@dataclass
class Summary:
    file: str
    kind: str
    format: str = ""
    line_word: str = "row"
    rows: int = 0
    bytes: int | None = None
    columns: list[ColumnReading] = field(default_factory=list)
    events: Counter[str] = field(default_factory=Counter)
    bad_row_count: int = 0
    bad_rows: list[BadRow] = field(default_factory=list)
    compared_with: str | None = None
    known: int = 0
    """Events that were sent before, and are not sent again."""
    replaced: int = 0
    """Records that were sent before, and are voided because they have grown."""
    missing: int | None = None
    ended: int = 0
    filtered: int = 0
    """Rows that --where left out."""
    outgoing: int | None = None
    """Of a bank statement, the rows of money that went out."""
    unmatched: list[UnmatchedRow] = field(default_factory=list)
    _warnings: dict[str, tuple[int, int]] = field(default_factory=dict)

    def place(self, row: int, column: str | None) -> str:
        return f"{self.file}, {self.line_word} {row}" + (f', "{column}"' if column else "")

    def reject(self, row: int, column: str | None, cause: str) -> None:
        self.bad_row_count += 1
        if len(self.bad_rows) < MAX_BAD_ROWS_LISTED:
            self.bad_rows.append(BadRow(row, column, cause))

    def warn(self, message: str, row: int = 0) -> None:
        """`message` holds no value from the row, so that a million rows make one warning."""
        first, count = self._warnings.get(message, (row, 0))
        self._warnings[message] = min(first, row), count + 1

    def warnings(self) -> list[str]:
        return [self._with_rows(message, first, count) for message, (first, count) in self._warnings.items()]

    def _with_rows(self, message: str, first_row: int, count: int) -> str:
        if not first_row:
            return message
        more = f" and {count - 1:,} more" if count > 1 else ""
        return f"{self.line_word.capitalize()} {first_row}{more}: {message}"

    def bad_row_lines(self, limit: int = 20) -> list[str]:
        listed = sorted(self.bad_rows, key=lambda bad: bad.row)[:limit]
        lines = [f"{self.place(bad.row, bad.column)}: {bad.cause}" for bad in listed]
        more = self.bad_row_count - len(listed)
        return [*lines, f"... and {more:,} more."] if more else lines

    def as_json(self) -> dict[str, object]:
        of_bank = {"outgoing": self.outgoing, "unmatched": [asdict(row) for row in self.unmatched]}
        return {
            "file": self.file,
            "kind": self.kind,
            "format": self.format,
            "rows": self.rows,
            "events": self.events.total(),
            "events_by_type": dict(self.events),
            "bytes": self.bytes,
            "compared_with": self.compared_with,
            "known": self.known,
            "replaced": self.replaced,
            "missing": self.missing,
            "ended": self.ended,
            "filtered": self.filtered,
            "columns": [asdict(column) for column in self.columns],
            "warnings": self.warnings(),
            "skipped": self.bad_row_count,
            "bad_rows": [asdict(bad) for bad in self.bad_rows],
            **({} if self.outgoing is None else of_bank),
        }


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"

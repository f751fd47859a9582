"""What is wrong in files of events, each flaw with its place."""

from collections.abc import Sequence
from typing import Final, NamedTuple

from fleetbill_core.errors import RefusedError

SHOWN: Final = 20


class Flaw(NamedTuple):
    file: str
    line: int | None
    field: str | None
    cause: str
    entry: int | None = None  # from 1, in a JSON array, where one line may hold many events

    def __str__(self) -> str:
        field = f", {self.field}" if self.field else ""
        return f"{place(self.file, self.line, self.entry)}{field}: {self.cause}"


def place(file: str, line: int | None, entry: int | None = None) -> str:
    if line is None:
        return file
    return f"{file}, line {line}" if entry is None else f"{file}, line {line}, event {entry}"


def refusal(flaws: Sequence[Flaw | RefusedError], *, complete: bool) -> RefusedError:
    lines = [str(flaw) for flaw in flaws[:SHOWN]]
    if len(flaws) > SHOWN:
        lines.append(f"... and {'' if complete else 'at least '}{len(flaws) - SHOWN:,} more.")
    return RefusedError("\n".join(lines))

"""What the first pass over a file learns: how it writes dates and numbers, and which columns are empty."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Final

from fleetbill_files.imports.blocks import Block
from fleetbill_files.imports.calendar_dates import DateOrder
from fleetbill_files.imports.errors import BadValueError
from fleetbill_files.imports.identifiers import ZEROED_ICCID, read_id
from fleetbill_files.imports.options import Options
from fleetbill_files.imports.times import SERIAL_WITH_CLOCK
from fleetbill_files.imports.volumes import DecimalMark
from fleetbill_files.tables.table import Number

_DATE_CHARACTERS: Final = 13
_ONE_FOR_ANY_DIGIT: Final = str.maketrans("23456789", "1" * 8)
_MAX_REMEMBERED: Final = 20_000


class Survey:
    def __init__(
        self, times: Collection[str], numbers: Collection[str], options: Options, line_word: str
    ) -> None:
        self.order, self.mark = DateOrder(options.day_first), DecimalMark(options.decimal_comma)
        self.filled: set[str] = set()
        self.accounts: set[str] = set()
        self.serials_with_clocks: set[str] = set()
        """The columns whose spreadsheet day numbers have times of day."""
        self.first_sim: tuple[int, str] | None = None
        self.has_intact_sim = False
        self._times, self._numbers, self._line_word = times, numbers, line_word
        self._seen: dict[str, set[str]] = {name: {""} for name in (*times, *numbers, "account")}

    def observe(self, block: Block) -> None:
        columns: Mapping[str, Sequence[str]] = block.columns
        self.filled.update(name for name, column in columns.items() if any(column))
        for name in self._times:
            if not "".join(columns[name]).isdigit():
                for cell, place in self._unseen(
                    block, name, [cell[:_DATE_CHARACTERS] for cell in columns[name]]
                ):
                    self.order.observe(cell, place)
                    if SERIAL_WITH_CLOCK.match(cell):
                        self.serials_with_clocks.add(name)
        for name in self._numbers:
            if not "".join(columns[name]).isdigit():
                shapes = [
                    "" if isinstance(cell, Number) else cell.translate(_ONE_FOR_ANY_DIGIT)
                    for cell in columns[name]
                ]
                for cell, place in self._unseen(block, name, shapes):
                    self.mark.observe(cell, place)
        for cell, _ in self._unseen(block, "account", columns["account"]) if "account" in columns else ():
            with suppress(BadValueError):
                self.accounts.add(read_id(cell))
        if "sim" in columns and not self.has_intact_sim:
            sims = [(number, sim) for number, sim in zip(block.numbers, columns["sim"], strict=True) if sim]
            self.first_sim = self.first_sim or next(iter(sims), None)
            self.has_intact_sim = not all(ZEROED_ICCID.fullmatch(sim) for _, sim in sims)

    def _unseen(self, block: Block, name: str, keys: Sequence[str]) -> Iterator[tuple[str, str]]:
        """The first cell with each new key, and its place. Another with the same key would teach nothing."""
        seen = self._seen[name]
        if seen.issuperset(keys):
            return
        if len(seen) > _MAX_REMEMBERED:
            seen.intersection_update([""])
        for number, cell, key in zip(block.numbers, block.columns[name], keys, strict=True):
            if key not in seen:
                seen.add(key)
                yield cell, f"{self._line_word} {number}"

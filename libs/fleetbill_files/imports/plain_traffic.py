"""The quick way through a large file of traffic: a block at a time, as long as its rows are all plain data.

It decides nothing itself. What repeats, such as a SIM, is read once by the rules for a single row, and any block
with a bad row or anything unusual is handed to those rules whole.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, repeat
from operator import add
from typing import Final

from fleetbill_files.imports import record_kinds, whereabouts
from fleetbill_files.imports.blocks import Block
from fleetbill_files.imports.consumption import Counted
from fleetbill_files.imports.errors import BadValueError
from fleetbill_files.imports.identifiers import read_ids
from fleetbill_files.imports.rows import Reader
from fleetbill_files.imports.traffic import Record, sim_of, traffic_record
from fleetbill_files.imports.volumes import MAX_BYTES

_MAX_REMEMBERED: Final = 1 << 15
_ROW_BY_ROW: Final = ("timezone", "unit", "up_gigawords", "down_gigawords", "sms", "sms_out", "sms_in")


def traffic_records(
    reader: Reader, blocks: Iterable[Block], on_sms: Callable[[Counted], None]
) -> Iterator[Record]:
    plain, rule = _PlainTraffic(reader), partial(traffic_record, on_sms=on_sms)
    return chain.from_iterable(
        plain.records(block) or filter(None, reader.read([block], rule)) for block in blocks
    )


class _Repeating:
    """A rule for a single row, applied once to each combination of the values that it reads."""

    def __init__(self, reader: Reader, fields: Iterable[str], rule: Callable[[Reader], str]) -> None:
        self._reader, self._rule = reader, rule
        self._names = [name for field in fields for name in reader.columns_of[field]]
        self._results: dict[object, str] = {}
        self._warnings: dict[object, list[str]] = {}
        self._keys: Sequence[object] = ()

    def of(self, block: Block) -> list[str]:
        columns = [block.columns[name] for name in self._names] or [[""] * len(block.numbers)]
        self._keys = columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))
        if len(self._results) > _MAX_REMEMBERED:
            self._results, self._warnings = {}, {}
        for key in set(self._keys).difference(self._results):
            self._apply(key)
        return list(map(self._results.__getitem__, self._keys))

    def warn(self, block: Block) -> None:
        """Gives the warnings for the block that `of` was last given."""
        if self._warnings:
            for number, key in zip(block.numbers, self._keys, strict=True):
                for message in self._warnings.get(key, ()):
                    self._reader.summary.warn(message, number)

    def _apply(self, key: object) -> None:
        reader, cells = self._reader, key if isinstance(key, tuple) else (key,)
        reader.cells = {name: cell for name, cell in zip(self._names, cells, strict=False) if cell}
        reader.held_warnings = []
        try:
            self._results[key] = self._rule(reader)
            if reader.held_warnings:
                self._warnings[key] = reader.held_warnings
        finally:
            reader.held_warnings = None


class _PlainTraffic:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        places = [field.name for field in whereabouts.FIELDS]
        has_places = any(name in reader.headers for name in places)
        self._kinds = _Repeating(reader, ["service"], record_kinds.kind_of)
        self._accounts = _Repeating(reader, ["account"], Reader.account)
        self._sims = _Repeating(reader, ["sim"], sim_of)
        self._places = (
            _Repeating(reader, ["account", *places], whereabouts.whereabouts) if has_places else None
        )

    def records(self, block: Block) -> list[Record] | None:
        """None if the block has to be read row by row."""
        columns = block.columns
        if any(any(columns.get(name, ())) for name in _ROW_BY_ROW) or not block.is_plain_text():
            return None
        try:
            if not {record_kinds.DATA, record_kinds.UNSTATED}.issuperset(self._kinds.of(block)):
                return None
            sessions, record_ids = (
                read_ids(columns.get(name) or [""] * len(block.numbers)) for name in ("session", "record")
            )
            if self._reader.options.cumulative and "session" in columns and not all(sessions):
                return None
            times, volumes = self._times(block), self._volumes(block)
            accounts, sims = self._accounts.of(block), self._sims.of(block)
            places = self._places.of(block) if self._places else repeat("")
        except BadValueError:
            return None
        if times is None or max(volumes) > MAX_BYTES:
            return None
        for repeating in filter(None, (self._sims, self._places)):
            repeating.warn(block)
        return list(
            zip(accounts, sims, sessions, times, record_ids, volumes, places, block.numbers, strict=False)
        )

    def _times(self, block: Block) -> list[int] | None:
        field = "time" if "time" in block.columns else "date"
        return self._reader.times[field].read_all(block.columns[field])

    def _volumes(self, block: Block) -> list[int]:
        names = ("bytes",) if "bytes" in block.columns else ("up", "down")
        first, *others = (self._reader.volumes[name].read_all(block.columns[name]) for name in names)
        return list(map(add, first, *others)) if others else first

"""Gets past a record whose header has a name that is not UTF-8.

The broker takes such a record, and aiokafka's parser raises on it, at every try. Its slower parser in pure
Python can be made lenient, so that one takes over for a while.
"""

from time import monotonic
from typing import Any, Final

from aiokafka.consumer import fetcher
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords, _MemoryRecordsPy

_LENIENT_S: Final = 30


class _Lenient(bytearray):
    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _Lenient(part) if isinstance(index, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _Batch(_DefaultRecordBatchPy):  # type: ignore[misc]
    def _maybe_uncompress(self) -> None:
        super()._maybe_uncompress()
        self._buffer: bytearray = _Lenient(self._buffer)


class _Records(_MemoryRecordsPy):  # type: ignore[misc]
    def next_batch(self) -> Any:
        raw = self._next_slice
        batch = super().next_batch()
        return _Batch(raw) if raw is not None and raw[self.MAGIC_OFFSET] >= 2 else batch


def tolerate() -> None:
    """Applies to everything that this process fetches in the next 30 s."""
    until = monotonic() + _LENIENT_S
    fetcher.MemoryRecords = lambda raw: (_Records if monotonic() < until else MemoryRecords)(raw)


async def poll(consumer: Any, partition: Any, **options: Any) -> list[Any]:
    """`getmany` for one partition, which gets past such a record."""
    position = await consumer.position(partition)
    try:
        return list((await consumer.getmany(partition, **options)).get(partition, ()))
    except UnicodeDecodeError:
        tolerate()
        consumer.seek(partition, position)
        return []

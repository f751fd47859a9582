"""JSON documents from the store, which are parsed only when they are read.

Parsed, a payer's lines for one month can take 100 MB. So past a limit they are kept compressed, and parsed
again each time they are read.
"""

import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Final, Generic, TypeVar

_MOST_PLAIN_BYTES: Final = 2 * 1024 * 1024
_SEPARATOR: Final = b"\0"  # JSON never holds this byte.

_Item = TypeVar("_Item")


class Documents(Generic[_Item]):
    def __init__(self, parse: Callable[[bytes], Iterable[_Item]]) -> None:
        self._parse = parse
        self._compressed: list[bytes] = []
        self._plain: list[bytes] = []
        self._parsed: list[_Item] | None = None

    def __iter__(self) -> Iterator[_Item]:
        if self._compressed:
            self.compress()
            bodies = (body for block in self._compressed for body in zlib.decompress(block).split(_SEPARATOR))
            return (item for body in bodies for item in self._parse(body))
        if self._parsed is None:
            self._parsed = [item for body in self._plain for item in self._parse(body)]
        return iter(self._parsed)

    def add(self, body: bytes) -> None:
        self._plain.append(body)

    def compress(self) -> None:
        if self._plain:
            self._compressed.append(zlib.compress(_SEPARATOR.join(self._plain), 1))
            self._plain = []


class MemoryBudget:
    """Compresses all the documents that were added through it, whenever the plain ones pass the limit."""

    def __init__(self) -> None:
        self._plain: set[Documents[Any]] = set()
        self._plain_bytes = 0

    def add(self, documents: Documents[Any], body: bytes) -> None:
        documents.add(body)
        self._plain.add(documents)
        self._plain_bytes += len(body)
        if self._plain_bytes > _MOST_PLAIN_BYTES:
            while self._plain:
                self._plain.pop().compress()
            self._plain_bytes = 0

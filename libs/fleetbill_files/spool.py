"""Sequences kept on disk, so that a file of any length can be read twice or sorted in bounded memory."""

import pickle
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any, Final, Generic, Self, TypeVar

_BATCH: Final = 500

Item = TypeVar("Item")
Sortable = TypeVar("Sortable", bound=tuple[Any, ...])


class Spool(Generic[Item]):
    """A list in a temporary file: filled first, then read any number of times."""

    def __init__(self, batch_size: int = _BATCH) -> None:
        self._batch_size = batch_size
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._batches = 0
        self._batch: list[Item] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def append(self, item: Item) -> None:
        self._batch.append(item)
        if len(self._batch) >= self._batch_size:
            pickle.dump(self._batch, self._file)
            self._batches, self._batch = self._batches + 1, []

    def __iter__(self) -> Iterator[Item]:
        self._file.seek(0)
        for _ in range(self._batches):
            yield from pickle.load(self._file)
        yield from self._batch


@contextmanager
def spooled(items: Iterable[Item], batch_size: int = _BATCH) -> Iterator[Iterator[Item]]:
    """Takes all of `items` on entry, then gives them again."""
    with Spool[Item](batch_size) as spool:
        for item in items:
            spool.append(item)
        yield iter(spool)


def scratch_database(tables: str) -> sqlite3.Connection:
    # An empty name makes a private database, which SQLite deletes even if the process is killed.
    database = sqlite3.connect("", check_same_thread=False)
    database.executescript(f"PRAGMA journal_mode = OFF; PRAGMA temp_store = FILE; {tables}")
    return database


def sorted_on_disk(items: Iterable[Sortable], width: int) -> Iterator[Sortable]:
    """`sorted` for tuples of `width` texts, bytes and 64-bit integers."""
    names = ", ".join(f"c{index}" for index in range(width))
    with closing(scratch_database(f"CREATE TABLE items ({names})")) as database:
        database.executemany(f"INSERT INTO items VALUES ({', '.join('?' * width)})", items)
        yield from database.execute(f"SELECT * FROM items ORDER BY {names}")

"""Sequences kept on disk, so that a file of any length can be read twice or sorted in bounded memory."""

import pickle
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any, Final, TypeVar

_BATCH: Final = 500

Item = TypeVar("Item")
Sortable = TypeVar("Sortable", bound=tuple[Any, ...])


@contextmanager
def spooled(items: Iterable[Item]) -> Iterator[Iterator[Item]]:
    """Takes all of `items` on entry, then gives them again."""
    with tempfile.TemporaryFile() as file:
        source, batches = iter(items), 0
        while batch := list(islice(source, _BATCH)):
            pickle.dump(batch, file)
            batches += 1
        file.seek(0)
        yield (item for _ in range(batches) for item in pickle.load(file))


def sorted_on_disk(items: Iterable[Sortable], width: int) -> Iterator[Sortable]:
    """`sorted` for tuples of `width` texts and 64-bit integers."""
    names = ", ".join(f"c{index}" for index in range(width))
    # An empty name makes a private database, which SQLite deletes even if the process is killed.
    with closing(sqlite3.connect("", check_same_thread=False)) as database:
        database.executescript(
            f"PRAGMA journal_mode = OFF; PRAGMA temp_store = FILE; CREATE TABLE items ({names})"
        )
        database.executemany(f"INSERT INTO items VALUES ({', '.join('?' * width)})", items)
        yield from database.execute(f"SELECT * FROM items ORDER BY {names}")

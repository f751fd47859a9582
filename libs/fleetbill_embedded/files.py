"""Locks and small files that have to be right after a crash."""

import fcntl
import os
import time
from pathlib import Path
from typing import BinaryIO

from fleetbill_core.errors import RefusedError


def lock(folder: Path, name: str, *, wait_s: float, refusal: str) -> BinaryIO:
    """Makes the folder and locks a file in it, until every process that holds the result has closed it."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        file = (folder / name).open("ab")
    except OSError as error:
        raise RefusedError(f"{folder}: cannot keep data there: {error.strerror}.") from error
    deadline = time.monotonic() + wait_s
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                file.close()
                raise RefusedError(refusal) from None
            time.sleep(0.05)
        else:
            return file


def write_private(path: Path, text: str) -> None:
    """Writes all of the text or none of it, in a file that only its owner can read."""
    draft = path.with_name(f"{path.name}.new")
    with open(draft, "w", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)

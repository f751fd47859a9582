"""Writes the files that --out names."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fleetbill_core.errors import RefusedError


def save(path: Path, chunks: Iterable[bytes]) -> None:
    """A file appears whole or not at all, so a failed export leaves the last one as it was."""
    with writing(path):
        if path.exists() and not path.is_file():  # A pipe or a device must not be replaced.
            with path.open("wb") as stream:
                stream.writelines(chunks)
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".export-{os.getpid()}.part")
        try:
            with draft.open("wb") as file:
                file.writelines(chunks)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RefusedError(f"--out: {path} cannot be written: {error.strerror or error}.") from None

"""The one file inside a gzip or zip archive."""

import gzip
import tempfile
import zipfile
import zlib
from contextlib import ExitStack
from pathlib import PurePosixPath
from typing import IO, BinaryIO, Final

from fleetbill_core.errors import RefusedError

MAX_UNPACKED_BYTES: Final = 2**30
MAX_WORKBOOK_BYTES: Final = 4 * 2**30  # Its XML is several times as long as the same rows in CSV.

_CHUNK_BYTES: Final = 1 << 20
_WORKBOOK_PARTS: Final = frozenset({"[Content_Types].xml", "xl/workbook.xml", "content.xml"})


def unpacked(raw: BinaryIO, place: str, stack: ExitStack) -> BinaryIO:
    """A temporary copy of what the archive holds. Any other file, a workbook included, is given back."""
    signature = raw.read(4)
    try:
        if signature.startswith(b"\x1f\x8b"):
            raw.seek(max(raw.seek(0, 2) - 4, 0))
            _check_size(int.from_bytes(raw.read(4), "little"), MAX_UNPACKED_BYTES, place)
            raw.seek(0)
            return _copied(stack.enter_context(gzip.GzipFile(fileobj=raw)), place, stack)
        if signature == b"PK\x03\x04" and zipfile.is_zipfile(raw):
            archive = stack.enter_context(zipfile.ZipFile(raw))
            is_workbook = not _WORKBOOK_PARTS.isdisjoint(archive.namelist())
            size = sum(member.file_size for member in archive.infolist())
            _check_size(size, MAX_WORKBOOK_BYTES if is_workbook else MAX_UNPACKED_BYTES, place)
            if not is_workbook:
                return _copied(stack.enter_context(archive.open(_only_file(archive, place))), place, stack)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise RefusedError(
            f"{place}: cannot be unpacked ({error}). It is damaged, cut short or has a password."
        ) from None
    raw.seek(0)
    return raw


def _only_file(archive: zipfile.ZipFile, place: str) -> str:
    names = [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
    ]
    if len(names) != 1:
        listed = f" ({', '.join(names[:10])})" if names else ""
        raise RefusedError(
            f"{place}: the archive holds {len(names):,} files{listed}, not one. Unpack it and import each."
        )
    return names[0]


def _copied(member: IO[bytes] | gzip.GzipFile, place: str, stack: ExitStack) -> BinaryIO:
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while chunk := member.read(_CHUNK_BYTES):
        # The size that an archive states may be wrong.
        _check_size(copy.tell() + len(chunk), MAX_UNPACKED_BYTES, place)
        copy.write(chunk)
    copy.seek(0)
    return copy


def _check_size(size: int, limit: int, place: str) -> None:
    if size > limit:
        raise RefusedError(
            f"{place}: unpacked, it is over the limit of {limit >> 30} GiB, or it is damaged. "
            "Import it as a plain CSV or JSON file, which has no limit."
        )

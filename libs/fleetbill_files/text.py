"""The one place where a file that somebody brought becomes text."""

import codecs
import io
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, Final, TextIO

from fleetbill_core.errors import RefusedError
from fleetbill_files.code_pages import choose_code_page

_CHUNK_BYTES: Final = 1 << 20
_HEAD_BYTES: Final = 4096

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS: Final = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SIGNATURES: Final = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}
_CONTROL: Final = re.compile(r"[\x00-\x08\x0e-\x19]")


def place_of(path: Path | str) -> str:
    """What a message calls this file."""
    return "standard input" if str(path) == "-" else str(path)


@contextmanager
def open_text(path: Path | str, encoding: str | None = None) -> Iterator[TextIO]:
    """A file, or standard input for "-", as a stream of text without its byte-order mark.

    As with `open(newline="")`, lines end at LF, CRLF or CR and keep their ends untranslated. The whole file
    is checked first, so reading never fails half-way. A byte-order mark outranks `encoding`. The stream's
    `encoding` says how it is read.
    """
    with open_bytes(path) as raw, decoded(raw, place_of(path), encoding) as text:
        yield text


@contextmanager
def open_bytes(path: Path | str) -> Iterator[BinaryIO]:
    """A file that can be read more than once. What comes from a pipe is kept in a temporary file."""
    with ExitStack() as stack:
        try:
            piped = str(path) == "-"
            raw: BinaryIO = sys.stdin.buffer if piped else stack.enter_context(Path(path).open("rb"))
            if piped or not raw.seekable():
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(raw, copy)
                copy.seek(0)
                raw = copy
        except FileNotFoundError:
            raise RefusedError(f"{path}: there is no such file.") from None
        except IsADirectoryError:
            raise RefusedError(f"{path}: this is a folder. Name a file.") from None
        except OSError as error:
            raise RefusedError(f"{place_of(path)}: cannot be read ({error.strerror or error}).") from None
        yield raw


@contextmanager
def decoded(raw: BinaryIO, place: str, encoding: str | None = None) -> Iterator[TextIO]:
    """`open_text` for a file that `open_bytes` gave, which stays open."""
    codec, start = _codec_and_start(raw, place, _known(encoding) if encoding else None)
    raw.seek(start)
    text = io.TextIOWrapper(raw, encoding=codec, newline="")
    try:
        yield text
    finally:
        if not text.closed:
            text.detach()


def _known(encoding: str) -> str:
    try:
        "".encode(encoding)
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise RefusedError(
            f"--encoding {encoding}: there is no such encoding. Examples: utf-8, cp1252, cp1250, shift_jis."
        ) from None


def _codec_and_start(raw: BinaryIO, place: str, asked: str | None) -> tuple[str, int]:
    raw.seek(0)
    head = raw.read(_HEAD_BYTES)
    for signature, what in _SIGNATURES.items():
        if head.startswith(signature):
            raise RefusedError(f"{place}: this is {what}, not text.")

    mark = next((mark for mark in _MARKS if head.startswith(mark)), b"")
    start = 0
    while mark and head.startswith(mark, start):  # Some tools put their mark before one that is there.
        start += len(mark)
    wide = _wide_codec(head)
    if asked in ("utf-16", "utf-32"):
        asked = wide if wide and wide.startswith(asked) else f"{asked}-le"
    stated = _MARKS.get(mark) or asked or wide

    codec = stated or "utf-8"
    if len(_CONTROL.findall(head[start:].decode(codec, "replace"))) > 1 + len(head) // 50:
        raise RefusedError(f"{place}: this is a binary file, not text.")
    line = _first_bad_line(raw, start, codec)
    if line and not stated:
        raw.seek(0)
        codec = choose_code_page(raw, place, line)
        line = _first_bad_line(raw, start, codec)
    if line:
        remedy = "Save it again as UTF-8." if mark else "Pass the right --encoding, or save it as UTF-8."
        raise RefusedError(f"{place}, line {line}: this is not valid {codec} text. {remedy}")
    return codec, start


def _wide_codec(head: bytes) -> str | None:
    """UTF-16 and UTF-32 without a mark show in the zero bytes of their digits, commas and line ends."""
    if b"\x00" not in head:
        return None
    for codec, width in (("utf-32-le", 4), ("utf-32-be", 4), ("utf-16-le", 2), ("utf-16-be", 2)):
        text = head[: len(head) - len(head) % width].decode(codec, "replace")
        plain = sum(" " <= letter <= "~" or letter in "\t\r\n" for letter in text)
        if text and "\ufffd" not in text[:-1] and plain * 4 >= len(text):
            return codec
    return None


def _first_bad_line(raw: BinaryIO, start: int, codec: str) -> int | None:
    raw.seek(start)
    decoder = codecs.getincrementaldecoder(codec)()
    line = 1
    try:
        while chunk := raw.read(_CHUNK_BYTES):
            line += _line_ends(decoder.decode(chunk))
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + _line_ends(error.object[: error.start].decode(codec, "replace"))
    except UnicodeError:
        return line
    return None


def _line_ends(text: str) -> int:
    return text.count("\n") or text.count("\r")

"""Events as JSON: one a line, an array of them, or pretty-printed one after another."""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Final, TextIO

import msgspec

from fleetbill_contracts.events import MAX_CATALOG_BYTES, MAX_EVENT_BYTES, InvalidEventError
from fleetbill_contracts.exact_json import MAX_DEPTH, depth_at_end
from fleetbill_contracts.fields import place_text
from fleetbill_contracts.records import read_record
from fleetbill_core.calendar import Instant
from fleetbill_files.flaws import Flaw, place
from fleetbill_files.located import Located

# The limits are on an event as it is sent. In a file it has this much room, for its indentation.
_ROOM: Final = 8 * MAX_CATALOG_BYTES
_TOO_LARGE: Final = (
    f"its size is over the limit of {MAX_EVENT_BYTES // 1024} KiB "
    f"(for a catalog, {MAX_CATALOG_BYTES // 1024} KiB)"
)

# Files that were joined have byte-order marks inside, and DOS tools end a file with Ctrl-Z.
_BLANK: Final = " \t\n\r\f\u00a0\ufeff\x1a"
_BLANKS: Final = re.compile(f"[{_BLANK}]*")
_SKIPPER: Final = json.JSONDecoder(parse_int=len, parse_float=len)

Piece = tuple[str, int, int | None]  # an event's text, its first line, and its place in an array


def json_events(text: TextIO, head: str, file: str, published: Instant | None) -> Iterator[Located | Flaw]:
    """`head` is how `text` starts."""
    for piece in _lines(text, file) if _one_a_line(head) else _Document(text, file).pieces():
        if isinstance(piece, Flaw):
            yield piece
            continue
        written, line, entry = piece
        raw = _compact(written.encode())
        try:
            yield Located(read_record(None, raw, (), published), place(file, line, entry), raw)
        except InvalidEventError as error:
            for path, cause in error.mistakes:
                yield Flaw(file, line, None if path == ("value",) else place_text(path) or None, cause, entry)


def _compact(raw: bytes) -> bytes:
    try:
        return msgspec.json.format(raw, indent=-1)
    except (msgspec.DecodeError, RecursionError):
        return raw  # The checks that follow say what is wrong with it.


def _one_a_line(head: str) -> bool:
    """A first line that is cut short is still a line, if another event follows it."""
    first, _, rest = head.lstrip(_BLANK).partition("\n")
    if first.startswith("["):
        return False
    return depth_at_end(first) <= 0 or rest.lstrip(_BLANK).startswith("{")


def _lines(text: TextIO, file: str) -> Iterator[Piece | Flaw]:
    for number, line in enumerate(iter(partial(text.readline, _ROOM), ""), 1):
        if len(line) == _ROOM and not line.endswith("\n"):
            yield Flaw(file, number, None, _TOO_LARGE)
            while (rest := text.readline(_ROOM)) and not rest.endswith("\n"):
                pass
        elif written := line.strip(_BLANK):
            yield written, number, None


class _BrokenError(Exception):
    """The JSON around the events is wrong, so where the next one starts is not known."""


class _Document:
    """Walks JSON values that may span lines, holding only the next few megabytes."""

    def __init__(self, text: TextIO, file: str) -> None:
        self._text, self._file = text, file
        self._held, self._at, self._line, self._ended = "", 0, 1, False

    def pieces(self) -> Iterator[Piece | Flaw]:
        try:
            while first := self._peek():
                if first == "[":
                    yield from self._array()
                else:
                    yield self._value(None)
        except _BrokenError as broken:
            yield Flaw(self._file, self._line, None, str(broken))

    def _array(self) -> Iterator[Piece]:
        self._at += 1
        entry = 0
        while (first := self._peek()) != "]":
            if not first:
                raise _BrokenError("is not JSON: the file ends before the array's closing ]")
            entry += 1
            yield self._value(entry)
            if (following := self._peek()) == ",":
                self._at += 1
            elif following not in ("]", ""):
                raise _BrokenError(f"is not JSON: a comma or ] must follow event {entry}")
        self._at += 1

    def _value(self, entry: int | None) -> Piece:
        start, line = self._at, self._line
        try:
            _, end = _SKIPPER.raw_decode(self._held, start)
        except RecursionError:
            raise _BrokenError(f"its nesting is over the limit of {MAX_DEPTH} levels") from None
        except json.JSONDecodeError as error:
            unfinished = error.pos - start > _ROOM // 2 or error.msg.startswith("Unterminated")
            if unfinished and not self._ended:
                raise _BrokenError(_TOO_LARGE) from None
            self._move_to(error.pos)
            raise _BrokenError(f"is not JSON: {error.msg.lower().removesuffix(' at')}") from None
        self._move_to(end)
        return self._held[start:end], line, entry

    def _peek(self) -> str:
        """The next character that is not blank, with room for an event held after it."""
        while True:
            if blanks := _BLANKS.match(self._held, self._at):
                self._move_to(blanks.end())
            if self._ended or len(self._held) - self._at >= _ROOM:
                return self._held[self._at : self._at + 1]
            more = self._text.read(_ROOM)
            self._held, self._at, self._ended = self._held[self._at :] + more, 0, not more

    def _move_to(self, end: int) -> None:
        self._line += self._held.count("\n", self._at, end)
        self._at = end

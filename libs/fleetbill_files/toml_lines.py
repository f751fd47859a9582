"""The line of each key in a TOML text, which tomllib does not tell."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from typing import Final

Path = tuple[str | int, ...]

_TOKEN: Final = re.compile(
    r'''"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\]|\\.)*+"?'''
    r"""|'{3}(?:[^']|'(?!''))*+'{0,5}|'[^']*'?|#[^\n]*|[\n\[\]{},=.]|[^\s\[\]{},=.#"']+""",
    re.DOTALL,
)


def longest_key(text: str) -> int:
    """The most parts in any dotted key. tomllib's memory grows with its square, so this is checked first."""
    longest = parts = 1
    for match in _TOKEN.finditer(text):
        if (token := match.group()) == ".":
            longest = max(longest, parts := parts + 1)
        elif token in "\n=,[]{}":
            parts = 1
    return longest


class TomlLines:
    """Takes a text that tomllib has accepted."""

    def __init__(self, text: str) -> None:
        self._lines: dict[Path, int] = {}
        self._entries: Counter[Path] = Counter()
        self._line = 1
        self._tokens = self._scan(text)
        self._token = next(self._tokens, "")
        table: Path = ()
        while self._skip("\n"):
            if self._token == "[":
                table = self._header()
            else:
                self._pair(table)

    def line_of(self, path: Path) -> int:
        """A key that is missing has the line of the table that lacks it."""
        while path and path not in self._lines:
            path = path[:-1]
        return self._lines.get(path, 1)

    def _scan(self, text: str) -> Iterator[str]:
        for match in _TOKEN.finditer(text):
            if not (token := match.group()).startswith("#"):
                yield token
                self._line += token.count("\n")

    def _take(self) -> str:
        taken, self._token = self._token, next(self._tokens, "")
        return taken

    def _skip(self, *tokens: str) -> str:
        while self._token in tokens:
            self._take()
        return self._token

    def _key(self, path: Path) -> Path:
        while self._skip(".") not in ("=", "]", ""):
            if path in self._entries:
                path = (*path, self._entries[path] - 1)
            line, name = self._line, self._take()
            path = (*path, tomllib.loads(f"key = {name}")["key"] if name[0] in "\"'" else name)
            self._lines.setdefault(path, line)
        return path

    def _header(self) -> Path:
        self._take()
        of_array = self._token == "["
        self._skip("[")
        path = self._key(())
        if of_array:
            self._entries[path] += 1
            path = (*path, self._entries[path] - 1)
        self._lines[path] = self._line
        self._skip("]")
        return path

    def _pair(self, table: Path) -> None:
        path = self._key(table)
        self._take()
        self._value(path)

    def _value(self, path: Path) -> None:
        self._lines.setdefault(path, self._line)
        first = self._take()
        if first == "[":
            place = 0
            while self._skip("\n", ",") not in ("]", ""):
                self._value((*path, place))
                place += 1
            self._take()
        elif first == "{":
            while self._skip("\n", ",") not in ("}", ""):
                self._pair(path)
            self._take()
        else:
            while self._token not in ("\n", ",", "]", "}", ""):
                self._take()

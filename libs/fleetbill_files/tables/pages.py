"""Signs in an API's answer that its records are one page of a longer list."""

import re
from typing import Final

_NEXT: Final = re.compile(
    r"(?:odata)?next(?:link|page|pageurl|pageuri|pagetoken|token|cursor|url|href|marker)?"
    r"|continuationtoken|hasmore|hasnext|hasnextpage|istruncated"
)
_TOTAL: Final = re.compile(r"(?:odata)?count|total(?:results|count|items|records|elements|size)?")
_WRAPPERS: Final = re.compile(r"(?i)(?:(?:_?links|meta|_?metadata|paging|pagination|page_?info|result)\.)*")


class Paging:
    """Is told each value outside the lists of an answer, or of several answers saved one after another."""

    def __init__(self) -> None:
        self._more = ""
        self._total: tuple[int, str] = 0, ""

    def next_answer(self) -> None:
        self._more = ""

    def observe(self, path: str, value: object) -> None:
        wrappers = _WRAPPERS.match(path)
        key = re.sub("[^a-z]", "", path[wrappers.end() if wrappers else 0 :].lower())
        if (_NEXT.fullmatch(key) and value) or (key in ("lastpage", "last") and value is False):
            self._more = path
        elif _TOTAL.fullmatch(key) and type(value) is int:
            self._total = max(self._total, (value, path))

    def warning(self, records: int) -> str | None:
        total, path = self._total
        if total > records:
            sign = f'"{path}" is {total:,}, and the file holds {records:,}'
        elif self._more:
            sign = f'it has "{self._more}"'
        else:
            return None
        return f"This is one page of a longer list: {sign}. Import the other pages too."

"""Characters that a format cannot hold are spelled out, never dropped."""

import re
from typing import Final

# Tabs and line ends are left to each format.
_UNPRINTABLE: Final = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def code_point(character: str) -> str:
    return f"[U+{ord(character):04X}]"


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda match: code_point(match.group()), text)

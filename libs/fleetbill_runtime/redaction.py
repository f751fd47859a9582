"""Takes passwords and tokens out of text that is about to be logged or shown."""

import re
from typing import Final
from urllib.parse import quote, unquote

HIDDEN: Final = "[hidden]"

_SECRET_WORD: Final = r"(?:password|passwd|secret|token|authorization|cookie)"
_SECRET_NAME: Final = re.compile(rf"{_SECRET_WORD}s?$", re.IGNORECASE)
_URL_PASSWORD: Final = re.compile(r"(://[^\s:/@]{0,256}:)(\S{1,1024})(?=@)")
_SHAPES: Final = (
    _URL_PASSWORD,
    re.compile(r"(\bfbt_|/sign-in\?code=)[\w-]+"),  # the portal's tokens and sign-in links
    re.compile(r"(\bwhsec_)[A-Za-z0-9+/=]{4,}"),
    re.compile(r"(\bbearer )[\w.~+/=-]{8,}", re.IGNORECASE),
    re.compile(rf"""({_SECRET_WORD}=|{_SECRET_WORD}["']: ?b?(?=["']))("[^"]*"|'[^']*'|[^\s&;,'")]+)""", re.I),
)
_SHORT: Final = 8

_known: dict[str, re.Pattern[str]] = {}


def hide(secret: str | None) -> None:
    """From now on this process hides that text wherever it appears. A short one, only as a whole word."""
    for form in {secret, unquote(secret), quote(secret, safe=""), repr(secret)[1:-1]} if secret else ():
        escaped = re.escape(form)
        _known[form] = re.compile(rf"(?<!\w){escaped}(?!\w)" if len(form) < _SHORT else escaped)


def hide_password_of(url: str | None) -> None:
    if match := _URL_PASSWORD.search(url or ""):
        hide(match[2])


def redacted(text: str) -> str:
    for form in sorted(_known, key=len, reverse=True):
        if form in text:
            text = _known[form].sub(HIDDEN, text)
    for shape in _SHAPES:
        text = shape.sub(rf"\1{HIDDEN}", text)
    return text


def redacted_value(value: object, name: str = "") -> object:
    """A field of a log line, as JSON values."""
    if value is None or isinstance(value, bool):
        return value
    if _SECRET_NAME.search(name):
        return HIDDEN
    if isinstance(value, dict):
        return {redacted(str(key)): redacted_value(item, str(key)) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [redacted_value(item) for item in value]
    return value if isinstance(value, int | float) else redacted(str(value))

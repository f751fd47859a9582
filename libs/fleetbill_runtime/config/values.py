"""The kinds of value that settings take. No message repeats a value that could be a secret."""

import os
import re
from typing import Annotated, Any, Final, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from fleetbill_runtime.config.postgres_url import read_url

_SECONDS: Final = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_HOST_AND_PORT: Final = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::([0-9]{1,5}))?")


def _duration(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = value.strip().lower()
    if text in ("off", "0"):
        return None if text == "off" else 0
    if not re.fullmatch(r"([0-9]{1,9} ?[smhd] ?){1,4}", text):
        raise ValueError(f"{value[:40]!r} is not a duration; write it as 90s, 30m, 1h, 2d or off")
    return sum(int(number) * _SECONDS[unit] for number, unit in re.findall(r"(\d+) ?([smhd])", text))


def _months(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = value.strip().lower()
    if text != "off" and not re.fullmatch(r"[0-9]{1,4}", text):
        raise ValueError(f"{value[:40]!r} is not a number of months; write it as 3, 12 or off")
    return None if text == "off" else int(text)


def _not_zero(seconds: int | None) -> int | None:
    if seconds == 0:
        raise ValueError("must be longer than 0, or off")
    return seconds


def _is_address(text: str) -> bool:
    match = _HOST_AND_PORT.fullmatch(text)
    return match is not None and 0 < int(match[1] or 1) < 2**16


def _brokers(text: str) -> str:
    addresses = [address.strip() for address in text.split(",") if address.strip()]
    if "://" in text:
        raise ValueError("takes HOST:PORT with no scheme; TLS and SASL have settings of their own")
    if not addresses or not all(map(_is_address, addresses)):
        raise ValueError("must be HOST:PORT, or several with commas between, and each port from 1 to 65535")
    return ",".join(addresses)


def _readable(path: str) -> str:
    if not os.path.isfile(path):
        raise ValueError(f"there is no file {path[:200]!r}")
    if not os.access(path, os.R_OK):
        raise ValueError(f"this user may not read {path[:200]!r}")
    return path


def _postgres_url(url: str) -> str:
    read_url(url.strip())
    return url.strip()


def _http_url(url: str) -> str:
    match = re.fullmatch(r"https?://([^/]+)(/[^\s?#]*)?", url.strip())
    if match is None or not _is_address(match[1]):
        raise ValueError("must be a URL such as http://HOST:8080, with no user, password or query")
    return match[0].rstrip("/")


def _namespace(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,49}", name):
        raise ValueError(
            "must be 1 to 50 letters, digits, dots, dashes or underscores, and start with a letter or digit"
        )
    if f"{name}_".startswith("pg_"):
        raise ValueError("would start its schemas with pg_, which Postgres keeps for itself")
    return name


def _token(text: str) -> str:
    if not re.fullmatch(r"[!-~]+", text):
        raise ValueError("must be printable ASCII with no spaces, since it travels in a header")
    return text


def _upper(value: Any) -> Any:
    return value.upper() if isinstance(value, str) else value


def _lower(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


Duration = Annotated[int | None, BeforeValidator(_duration)]  # in seconds; None for off
Span = Annotated[Duration, AfterValidator(_not_zero)]
Months = Annotated[int | None, BeforeValidator(_months)]  # None for off
Brokers = Annotated[str, AfterValidator(_brokers)]
File = Annotated[str, AfterValidator(_readable)]
PostgresUrl = Annotated[str, AfterValidator(_postgres_url)]
HttpUrl = Annotated[str, AfterValidator(_http_url)]
Namespace = Annotated[str, AfterValidator(_namespace)]
Token = Annotated[str, AfterValidator(_token)]
Mechanism = Annotated[Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"], BeforeValidator(_upper)]
Compression = Annotated[Literal["lz4", "gzip", "snappy", "zstd", "none"], BeforeValidator(_lower)]
PositiveCount = Annotated[int, Field(ge=1, le=10_000)]

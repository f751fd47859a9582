"""What went wrong, as text that is safe to store, log and show."""

from typing import Final

from fleetbill_runtime.redaction import redacted

_MAX_LENGTH: Final = 1000


def one_line(text: str) -> str:
    """Line ends and other control characters become spaces."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def problem_text(text: str) -> str:
    """A server's answer may repeat a password, or hold what Postgres cannot store."""
    return one_line(redacted(text[: 10 * _MAX_LENGTH]))[:_MAX_LENGTH]

"""JSON as the stores keep it: compact, and written the same way every time."""

from typing import Any, Final

import msgspec

_encode: Final = msgspec.json.Encoder().encode
from_json: Final = msgspec.json.Decoder().decode


def to_json(value: Any) -> str:
    return _encode(value).decode()

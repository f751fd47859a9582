"""Which columns of a traffic file hold the volume: a total, or the two directions."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Final

from fleetbill_core.errors import RefusedError
from fleetbill_files.imports.errors import shown
from fleetbill_files.imports.fields import Field
from fleetbill_files.imports.header_names import Holds, key_of, unit_in, words_of

_OPPOSITES: Final = (
    *(
        ("up", "down"),
        ("upload", "download"),
        ("uplink", "downlink"),
        ("ul", "dl"),
        ("tx", "rx"),
        ("in", "out"),
    ),
    *(("input", "output"), ("sent", "received"), ("sent", "recv"), ("mo", "mt"), ("gesendet", "empfangen")),
    *(("ingress", "egress"), ("incoming", "outgoing"), ("inbound", "outbound"), ("upstream", "downstream")),
)


def _direction(name: str, words: str) -> Field:
    nouns = ("", "data", "volume", "traffic", "usage", "total", "data volume", "data usage")
    names = (f"{noun} {word}, {word} {noun}" for word in words.split(",") for noun in nouns)
    return Field(name, Holds.VOLUME, ", ".join(names))


UP: Final = _direction("up", "up, upload, uploaded, uplink, ul, sent, tx, out, acct input, input, upstream")
DOWN: Final = _direction(
    "down", "down, download, downloaded, downlink, dl, received, rx, in, acct output, output, downstream"
)
BYTES: Final = Field(
    "bytes",
    Holds.VOLUME,
    "total, total volume, total data, total usage, total traffic, bytes, volume, data volume, "
    "data usage, usage, data used, used, data, traffic, volumen, datenvolumen, quantity, cumulative, "
    "running total",
)


def volume_columns(
    indexes: Mapping[str, int],
    header: Sequence[str],
    mapped: Collection[str],
    place: str,
    has_values: Callable[[Field, int], bool] = lambda *_: True,
) -> dict[str, int]:
    """Keeps either the total or both directions, so that no byte counts twice and none is missed."""
    directions = [name for name in ("up", "down") if name in indexes]
    if "bytes" in indexes and ("bytes" in mapped or not directions):
        total = True
        if not any(name in mapped for name in ("up", "down")):
            _refuse_one_direction(header[indexes["bytes"]], header, place)
    elif len(directions) == 1:
        missing = "down" if directions == ["up"] else "up"
        raise RefusedError(
            f"{place}: {shown(header[indexes[directions[0]]])} counts one direction, and no column is "
            f"recognised as the other. Pass --map {missing}=COLUMN, or --map bytes=COLUMN for a column that "
            "has the sum of both."
        )
    elif "bytes" in indexes and not any(name in mapped for name in directions):
        has_directions = has_values(UP, indexes["up"]) or has_values(DOWN, indexes["down"])
        has_total = has_values(BYTES, indexes["bytes"])
        total = has_total and (bool(unit_in(header[indexes["bytes"]])) or not has_directions)
    else:
        total = False
    unread = ("up", "down", "up_gigawords", "down_gigawords") if total else ("bytes",)
    return {name: index for name, index in indexes.items() if name not in unread}


def _refuse_one_direction(column: str, header: Sequence[str], place: str) -> None:
    words = words_of(column)
    opposites = {
        "".join(other if word == own else word for word in words)
        for pair in _OPPOSITES
        for own, other in (pair, reversed(pair))
        if own in words
    }
    other_field = DOWN if UP.rank(column) else UP if DOWN.rank(column) else None
    for name in header:
        if name != column and (key_of(name) in opposites or (other_field and other_field.rank(name))):
            raise RefusedError(
                f"{place}: {shown(column)} counts one direction, and {shown(name)} the other. "
                f"Pass --map 'up={column}' --map 'down={name}' to add the two. "
                "To bill one direction alone, pass --map up= --map down= beside --map bytes."
            )

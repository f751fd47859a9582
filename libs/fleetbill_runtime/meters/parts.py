"""Divides a month's usage into parts that stay the same from one revision to the next, unless their lines change."""

from collections.abc import Sequence
from hashlib import blake2b
from itertools import pairwise
from typing import Final, NamedTuple
from zlib import crc32

from fleetbill_contracts.usage import Usage, UsageLine
from fleetbill_metering.month_messages import month_messages
from fleetbill_metering.months import Statement

_FEW_LINES: Final = 64  # A month with no more is not divided.
_PART_BYTES: Final = 8 * 1024
_GROWN_BYTES: Final = 3 * _PART_BYTES  # New lines join the parts that there are, until one passes this.


class SentPart(NamedTuple):
    first_line: int  # a hash of its name
    digest: str


def in_parts(meter: str, account: str, statement: Statement, sent: Sequence[SentPart]) -> list[Usage]:
    """The month's messages, without their place in a revision. `sent` says where its parts began before."""
    messages, lines = month_messages(meter, account, [statement]), statement.usage.counts
    if len(lines) > _FEW_LINES and messages and messages[0].counts:
        sizes = [len(UsageLine.__pydantic_serializer__.to_json(line)) for line in lines]
        starts = _as_before(lines, sizes, sent) or _evenly(sizes)
        first = messages[0].model_copy(update={"parts": len(starts)})
        later = first.model_copy(update={"plan_credits": {}, "warnings": []})
        messages = [
            (later if start else first).model_copy(update={"part": part, "counts": lines[start:end]})
            for part, (start, end) in enumerate(pairwise([*starts, len(lines)]), 1)
        ]
    for message in messages:
        message.index, message.messages = 0, 1
    return messages


def as_sent(message: Usage) -> SentPart:
    digest = blake2b(Usage.__pydantic_serializer__.to_json(message), digest_size=16).hexdigest()
    return SentPart(_name_hash(message.counts[0]) if message.part > 1 and message.counts else 0, digest)


def _name_hash(line: UsageLine) -> int:
    return crc32(repr((line.item, line.sku, line.variant, line.group, line.period)).encode())


def _as_before(lines: list[UsageLine], sizes: list[int], sent: Sequence[SentPart]) -> list[int] | None:
    """Where each part starts. None if one has lost its first line, or has grown too large."""
    index_of = {_name_hash(line): index for index, line in enumerate(lines)}
    starts = [0, *(index_of.get(part.first_line, -1) for part in sent[1:])]
    for start, end in pairwise([*starts, len(lines)]):
        if end <= start or (end - start > 1 and sum(sizes[start:end]) > _GROWN_BYTES):
            return None
    return starts if len(starts) > 1 else None


def _evenly(sizes: list[int]) -> list[int]:
    starts, room = [], 0
    for index, size in enumerate(sizes):
        if size > room:
            starts.append(index)
            room = _PART_BYTES
        room -= size
    return starts

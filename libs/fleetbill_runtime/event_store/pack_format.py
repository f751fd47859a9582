"""How records are laid out in a pack: column by column, each compressed with zstd. Nothing of a record is lost."""

from collections.abc import Container, Sequence
from itertools import accumulate, pairwise
from typing import Any, Final, NamedTuple
from zlib import crc32

import cramjam
import msgspec
from asyncpg import Range, Record

from fleetbill_runtime.event_store.rows import PREFIX_BYTES, StoredRow, is_from_first_release, subject_hash_of

PACK_RECORDS: Final = 256  # More would compress little better, and reading one subject would unpack more.

_AS_DIFFERENCES: Final = ("at", "published_ms", "log_offset", "batch")
_AS_THEY_ARE: Final = ("partition", "sequence", "source", "data")
_ZSTD_LEVEL: Final = 3

_encode: Final = msgspec.msgpack.encode
_decode: Final = msgspec.msgpack.decode


class DamagedPackError(Exception):
    def __init__(self, pack: Record) -> None:
        super().__init__(f"pack {pack['id']} is damaged; restore the store from a backup")


class Pack(NamedTuple):
    """The columns of the packs table, but for its id."""

    shelf: int
    records: int
    checksum: int
    places: Any
    type: str
    accounts: list[str]
    subjects: list[str]
    key_hashes: bytes
    body: bytes


def key_hash(key: bytes) -> bytes:
    return crc32(key).to_bytes(4)


def _checksum(*content: object) -> int:
    return crc32(_encode(content)) - 2**31


def is_whole(pack: Record) -> bool:
    content = (pack[name] for name in ("shelf", "type", "accounts", "subjects", "key_hashes", "body"))
    return bool(pack["checksum"] == _checksum(*content))


def to_pack(rows: Sequence[StoredRow]) -> Pack:
    """The rows are of one month and type. They compress best in the order of subject hash and time."""
    names: dict[tuple[str, str], int] = {}
    keys = [row["key"] for row in rows]
    table = [
        [names.setdefault((row["account"], row["subject"]), len(names)) for row in rows],
        [key[:PREFIX_BYTES] for key in keys],
        [key[PREFIX_BYTES:] for key in keys],
        [is_from_first_release(row) for row in rows],
        *([row[name] for row in rows] for name in _AS_THEY_ARE),
        *(
            [now - before for before, now in pairwise([0, *(row[name] for row in rows)])]
            for name in _AS_DIFFERENCES
        ),
    ]
    body = _encode([bytes(cramjam.zstd.compress(_encode(column), _ZSTD_LEVEL)) for column in table])
    hashes = [subject_hash_of(*name) for name in names]
    content = (
        rows[0]["type"],
        [account for account, _ in names],
        [subject for _, subject in names],
        b"".join(map(key_hash, keys)),
        body,
    )
    bucket, last = rows[0]["shelf"], max(hashes)
    places = Range(min(hashes), last + 1 if last < 2**63 - 1 else None)
    return Pack(bucket, len(rows), _checksum(bucket, *content), places, *content)


def rows_in(
    pack: Record, *, subjects: Container[tuple[str, str]] | None = None, keys: Container[bytes] | None = None
) -> list[dict[str, Any]]:
    """As rows of the events table: all of them, or only those of these subjects or with these keys."""
    names = list(zip(pack["accounts"], pack["subjects"], strict=True))
    if subjects is not None and not any(name in subjects for name in names):
        return []
    try:
        table = [_decode(bytes(cramjam.zstd.decompress(column))) for column in _decode(pack["body"])]
    except (cramjam.DecompressionError, msgspec.DecodeError):
        raise DamagedPackError(pack) from None
    plain, differences = table[: -len(_AS_DIFFERENCES)], table[-len(_AS_DIFFERENCES) :]
    shared = {
        "shelf": pack["shelf"],
        "type": pack["type"],
        "target": None,
        "checksum": None,
        "intact": is_whole(pack),
    }
    rows = []
    for number, prefix, event_id, released, *values in zip(
        *plain, *map(accumulate, differences), strict=True
    ):
        name, key = names[number], prefix + event_id
        if (subjects is None or name in subjects) and (keys is None or key in keys):
            row = dict(zip(_AS_THEY_ARE + _AS_DIFFERENCES, values, strict=True), **shared)
            row.update(
                key=key, account=name[0], subject=name[1], place=subject_hash_of(*name), released=released
            )
            rows.append(row)
    return rows

"""How an event is laid out in the events table."""

from functools import lru_cache
from hashlib import blake2b
from typing import Any, Final, NamedTuple, TypeAlias
from zlib import crc32

from aiokafka import ConsumerRecord
from asyncpg import Record

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import ACCOUNTS, SUMMED, VOID
from fleetbill_core.calendar import month_of
from fleetbill_runtime.postgres.json_text import from_json, to_json
from fleetbill_runtime.postgres.queries import Queries

SQL: Final = Queries("fleetbill_runtime", "event_store/events.sql")

SUBJECT_BUCKET: Final = 0
CONFIG_BUCKET: Final = -1
VOID_BUCKET: Final = -2

PREFIX_BYTES: Final = 12

# The first release dropped these fields, which it did not know, from the events that it stored.
_ONCE_UNREAD: Final = {"sim.traffic": ("zone", "network", "country"), "licences.paid": ("invoice",)}

# A row of the events table, or a packed record with the same columns and also `intact` and `released`.
StoredRow: TypeAlias = Record | dict[str, Any]


class Row(NamedTuple):
    """In the order of the insert's arrays."""

    key: bytes
    subject_hash: int
    bucket: int
    at: int
    published_ms: int
    partition: int
    log_offset: int
    account: str
    subject: str
    type: str
    sequence: str
    source: str
    data: str
    target: bytes | None
    checksum: int | None


# The table calls the subject hash `place` and the bucket `shelf`.
COLUMNS: Final = ["batch", "key", "place", "shelf", *Row._fields[3:]]


@lru_cache(maxsize=32_768)
def _prefix(topic: str, account: str, source: str) -> bytes:
    return blake2b(f"{topic}\0{account}\0{source}".encode(), digest_size=PREFIX_BYTES).digest()


@lru_cache(maxsize=32_768)
def account_hash(account: str) -> int:
    """The lowest of the account's subject hashes. Its events of the accounts topic are stored under it."""
    return ((crc32(account.encode()) ^ 2**31) - 2**31) << 32


def subject_hash_of(account: str, subject: str) -> int:
    """Two subjects can share a hash, so what is found there is checked by name."""
    return account_hash(account) + crc32(subject.encode())


def key_of(topic: str, account: str, source: str, event_id: str) -> bytes:
    return _prefix(topic, account, source) + event_id.encode()


def to_row(topic: str, record: ConsumerRecord, event: Event) -> Row:
    account, subject, kind, at, sequence, source, event_id, data = event
    subject_hash, target = account_hash(account), None
    if kind == VOID:
        bucket, target = VOID_BUCKET, key_of(topic, account, data["source"], data["id"])
        subject_hash += topic != ACCOUNTS
    elif topic == ACCOUNTS:
        bucket = CONFIG_BUCKET
    else:
        bucket = month_of(at) if kind in SUMMED else SUBJECT_BUCKET
        subject_hash += crc32(subject.encode())
    key, text = _prefix(topic, account, source) + event_id.encode(), to_json(data)
    published, partition, offset = record.timestamp, record.partition, record.offset
    row = (
        key,
        subject_hash,
        bucket,
        at,
        published,
        partition,
        offset,
        account,
        subject,
        kind,
        sequence,
        source,
        text,
        target,
        _checksum(key, f"{account}\0{subject}\0{kind}\0{at}\0{sequence}\0{source}\0{text}"),
    )
    return tuple.__new__(Row, row)


def to_event(row: StoredRow) -> Event:
    event_id, data = row["key"][PREFIX_BYTES:].decode(), from_json(row["data"])
    event = (
        row["account"],
        row["subject"],
        row["type"],
        row["at"],
        row["sequence"],
        row["source"],
        event_id,
        data,
    )
    return tuple.__new__(Event, event)


def _checksum(key: bytes, content: str) -> int:
    return crc32(content.encode(), crc32(key)) - 2**31


def checksum_of(row: StoredRow) -> int:
    content = (row[name] for name in ("account", "subject", "type", "at", "sequence", "source", "data"))
    return _checksum(row["key"], "\0".join(map(str, content)))


def is_intact(row: StoredRow) -> bool | None:
    """Whether the event is as it was stored. None if it has no checksum, because the first release stored it."""
    if isinstance(row, dict):
        return bool(row["intact"])
    return None if row["checksum"] is None else row["checksum"] == checksum_of(row)


def is_from_first_release(row: StoredRow) -> bool:
    return bool(row["released"]) if isinstance(row, dict) else row["checksum"] is None


def same_event(row: StoredRow, event: Event) -> bool:
    """Whether a record that has just been read says the same as the stored event with its id."""
    if event.type in _ONCE_UNREAD and is_from_first_release(row):
        read_then = {
            name: value for name, value in event.data.items() if name not in _ONCE_UNREAD[event.type]
        }
        event = event._replace(data=read_then)
    return to_event(row) == event

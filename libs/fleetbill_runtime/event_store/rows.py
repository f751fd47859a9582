"""How an event is laid out in the events table."""

from functools import lru_cache
from hashlib import blake2b
from typing import Final, NamedTuple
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

_PREFIX_BYTES: Final = 12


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


# The table calls the subject hash `place` and the bucket `shelf`.
COLUMNS: Final = ["batch", "key", "place", "shelf", *Row._fields[3:]]


@lru_cache(maxsize=32_768)
def _prefix(topic: str, account: str, source: str) -> bytes:
    return blake2b(f"{topic}\0{account}\0{source}".encode(), digest_size=_PREFIX_BYTES).digest()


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
    )
    return tuple.__new__(Row, row)


def to_event(row: Record) -> Event:
    event_id, data = row["key"][_PREFIX_BYTES:].decode(), from_json(row["data"])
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

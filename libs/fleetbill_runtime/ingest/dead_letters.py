"""Records that cannot be read are kept whole, and reported once."""

import base64
import json
from collections.abc import Sequence
from typing import Final

from aiokafka import ConsumerRecord

from fleetbill_contracts.messages import DeadLetter
from fleetbill_contracts.topics import REPORTER_OF
from fleetbill_runtime.exchange import outbox
from fleetbill_runtime.kafka.sending import outgoing
from fleetbill_runtime.postgres.queries import COMMON
from fleetbill_runtime.postgres.store import Connection, columns
from fleetbill_runtime.replica import Replica

# In base64, these three together stay under the broker's limit.
_VALUE_BYTES: Final = 680 * 1024
_KEY_BYTES: Final = 4096
_HEADERS_BYTES: Final = 32 * 1024
# Compression lets a record of any size through the broker, and Postgres would refuse the largest.
KEPT_BYTES: Final = 1024 * 1024


def base64_text(raw: bytes | None) -> str | None:
    return None if raw is None else base64.b64encode(raw).decode()


def _headers(record: ConsumerRecord) -> list[tuple[str, str | None]]:
    kept, room = [], KEPT_BYTES
    for name, value in record.headers:
        if (room := room - len(name) - len(value or b"") - 1) < 0:
            break
        kept.append((name.encode(errors="replace").decode(), base64_text(value)))
    return kept


def _printable(reason: str) -> str:
    return reason.encode(errors="backslashreplace").decode().replace("\0", "\\0")[:2000]


async def report(
    replica: Replica, connection: Connection, rejected: Sequence[tuple[str, ConsumerRecord, str]]
) -> None:
    reported = [
        (topic, record, _printable(why))
        for topic, record, why in rejected
        if REPORTER_OF[topic] == replica.name
    ]
    if not reported:
        return
    rows = [
        (
            topic,
            record.partition,
            record.offset,
            record.timestamp,
            reason,
            record.key and record.key[:KEPT_BYTES],
            record.value and record.value[:KEPT_BYTES],
            json.dumps(_headers(record)),
        )
        for topic, record, reason in reported
    ]
    await connection.execute(COMMON.keep_dead_letters, *columns(rows))
    messages = []
    for (_, record, reason), row in zip(reported, rows, strict=True):
        key, value, headers = record.key, record.value, _headers(record)
        short_headers = len(headers) == len(record.headers) and len(row[-1]) <= _HEADERS_BYTES
        letter = DeadLetter(
            topic=record.topic,
            partition=record.partition,
            offset=record.offset,
            reason=reason,
            value=base64_text(value and value[:_VALUE_BYTES]),
            key=base64_text(key and key[:_KEY_BYTES]),
            headers=headers if short_headers else [],
            truncated=not short_headers or len(value or b"") > _VALUE_BYTES or len(key or b"") > _KEY_BYTES,
        )
        message_id = f"{record.topic}:{record.partition}:{record.offset}"
        messages.append(
            outgoing("event.rejected", replica.source, message_id, record.topic, replica.clock(), letter)
        )
    await outbox.queue(connection, messages)
    _, first, reason = reported[0]
    replica.log.warning(
        "dead letters", count=len(reported), first=reason, topic=first.topic, offset=first.offset
    )

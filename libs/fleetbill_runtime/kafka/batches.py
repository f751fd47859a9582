"""What intake hands to the code that stores a topic's records."""

import asyncio
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from aiokafka import ConsumerRecord

Partition: TypeAlias = tuple[str, int]  # the topic without its namespace, and the partition's number
Read: TypeAlias = tuple[str, ConsumerRecord, Any]  # the topic, the record, and what the reader made of it


@dataclass(slots=True)
class Outcome:
    """The records of a batch that were not stored as new."""

    rejected: list[tuple[str, ConsumerRecord, str]] = field(default_factory=list)
    duplicates: Counter[Partition] = field(default_factory=Counter)
    sent: asyncio.Event = field(default_factory=asyncio.Event)
    """A reader sets this as it hands its rows to Postgres. The next batch is parsed while Postgres writes them."""

"""Stores usage or charges, a whole revision at a time, so that no reader sees half of a change."""

from dataclasses import dataclass, field
from typing import Final, TypeAlias

from aiokafka import ConsumerRecord

from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.messages import ChargesAmended, UsageAmended
from fleetbill_contracts.published import read_published
from fleetbill_contracts.services import METER_NAMES
from fleetbill_contracts.usage import MonthMessage
from fleetbill_core.calendar import BEGINNING, NEVER, Month, parse_month
from fleetbill_runtime.kafka.batches import Read
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection, Store, columns

SQL: Final = Queries("fleetbill_runtime", "exchange/revisions.sql")

Stream: TypeAlias = tuple[str, str]  # account and meter
Version: TypeAlias = tuple[int, int]  # the revision, and which pricing of it
Message: TypeAlias = tuple[MonthMessage, bytes]


@dataclass(slots=True)
class Advance:
    """The revisions by which one stream moved on, laid over each other."""

    previous: int
    version: Version
    since: Month = NEVER  # the first month that changed
    restated_since: Month = NEVER  # From this month on, `messages_by_month` has every part.
    messages_by_month: dict[tuple[Month, int], Message] = field(default_factory=dict)  # by month and part

    def lay_over(self, revision: list[Message]) -> None:
        parts = {(parse_month(message.period), message.part): (message, body) for message, body in revision}
        first, _ = revision[0]
        month = min(BEGINNING if first.since is None else parse_month(first.since), min(parts)[0])
        self.since = min(self.since, month)
        if not isinstance(first, UsageAmended | ChargesAmended):
            self.restated_since = min(self.restated_since, month)
            self.messages_by_month = {
                key: message for key, message in self.messages_by_month.items() if key[0] < month
            }
        self.messages_by_month |= parts


def read_month_message(topic: str, value: bytes | None) -> MonthMessage:
    month_message = read_published(topic, value)[1]
    if (
        not isinstance(month_message, MonthMessage)
        or month_message.meter not in METER_NAMES
        or not 0 < month_message.part < 2**31
    ):
        raise InvalidEventError((("data", "meter"), "is not a meter, or its part is out of range"))
    return month_message


async def stored_messages(source: Store | Connection, topic: str, account: str) -> list[MonthMessage]:
    return [read_month_message(topic, row["body"]) for row in await source.fetch(SQL.of_account, account)]


def _version(month_message: MonthMessage) -> Version:
    return month_message.revision, getattr(month_message, "edition", 0)


class RevisionReader:
    def read(self, topic: str, record: ConsumerRecord) -> MonthMessage:
        return read_month_message(topic, record.value)

    async def advance(self, connection: Connection, reads: list[Read]) -> dict[Stream, Advance]:
        arrived: dict[Stream, dict[Version, dict[int, Message]]] = {}
        for _, record, month_message in reads:
            revisions = arrived.setdefault((month_message.account, month_message.meter), {})
            revisions.setdefault(_version(month_message), {})[month_message.index] = (
                month_message,
                record.value,
            )
        streams = columns(sorted(arrived))
        heads = {
            (row[0], row[1]): (row[2], row[3]) for row in await connection.fetch(SQL.lock_heads, *streams)
        }
        # For each version that is not in yet: the indexes that have come, how many there are, what it builds on.
        known: dict[Stream, dict[Version, tuple[set[int], int, int]]] = {stream: {} for stream in arrived}
        staged = await connection.fetch(SQL.staged, *streams)
        for account, meter, revision, edition, index, messages, previous in staged:
            known[account, meter].setdefault((revision, edition), (set(), messages, previous))[0].add(index)
        whole: dict[Stream, list[Version]] = {}
        waiting = []
        for stream, revisions in arrived.items():
            for version, by_index in revisions.items():
                month_message = next(iter(by_index.values()))[0]
                known[stream].setdefault(version, (set(), month_message.messages, month_message.previous))[
                    0
                ].update(by_index)
            head = heads[stream]
            for version, (indexes, messages, previous) in sorted(known[stream].items()):
                if version > head and len(indexes) >= messages and previous <= head[0]:
                    whole.setdefault(stream, []).append(head := version)
            waiting += [
                (*stream, *version, index, month_message.messages, month_message.previous, body)
                for version, by_index in revisions.items()
                if version > head
                for index, (month_message, body) in by_index.items()
            ]
        if waiting:
            await connection.execute(SQL.stage, *columns(waiting))
        if resumed := [
            (*stream, *whole[stream][-1]) for stream in {(row[0], row[1]) for row in staged} & whole.keys()
        ]:
            for row in await connection.fetch(SQL.unstage, *columns(resumed)):
                by_index = arrived[row["account"], row["meter"]].setdefault(
                    (row["revision"], row["edition"]), {}
                )
                by_index[row["index"]] = read_month_message(reads[0][0], row["body"]), row["body"]
        advances = {stream: Advance(heads[stream][0], versions[-1]) for stream, versions in whole.items()}
        for stream, versions in whole.items():
            for version in versions:
                advances[stream].lay_over(list(arrived[stream][version].values()))
        await _keep(connection, advances)
        return advances


async def _keep(connection: Connection, advances: dict[Stream, Advance]) -> None:
    if advances:
        moves = [
            (*stream, *advance.version, advance.since, advance.restated_since)
            for stream, advance in advances.items()
        ]
        await connection.execute(SQL.move_heads, *columns(moves))
        rows = [
            (*stream, *place, month_message.held, body)
            for stream, advance in advances.items()
            for place, (month_message, body) in advance.messages_by_month.items()
        ]
        await connection.execute(SQL.keep, *columns(rows))

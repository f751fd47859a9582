"""Turns records into deliveries, in the transaction that moves the position."""

import json
from typing import Final, NamedTuple

from aiokafka import ConsumerRecord

from fleetbill_contracts.events import Event, InvalidEventError
from fleetbill_contracts.fields import MAX_NAME
from fleetbill_contracts.invoices import InvoiceIssued, InvoicePart
from fleetbill_contracts.messages import Notice
from fleetbill_contracts.published import read_published
from fleetbill_contracts.records import read_record
from fleetbill_contracts.views.delivery import Channel
from fleetbill_core.calendar import END_OF_TIME, Instant, month_of, parse_instant, parse_month
from fleetbill_delivery.domain import messages
from fleetbill_delivery.domain.floods import HISTORY, Window
from fleetbill_delivery.domain.messages import MAIL, WEBHOOK, Message
from fleetbill_delivery.store.queue import SQL, configured_channels, queue, windows
from fleetbill_runtime.event_store.writer import Arrivals, EventReader
from fleetbill_runtime.kafka.batches import Outcome, Read
from fleetbill_runtime.postgres.store import Connection
from fleetbill_runtime.replica import Replica

_OF_PORTAL: Final = b"/portal/"
_MAX_PARTS: Final = 2**31


class _Open(NamedTuple):
    """Which channels take what happened at an instant."""

    windows: dict[Channel, Window]
    configured: list[Channel]

    def takes(self, channel: Channel, at: Instant) -> bool:
        window = self.windows.get(channel)
        return window is not None and window.takes(at, configured=channel in self.configured)


async def _open_channels(replica: Replica, connection: Connection) -> _Open:
    return _Open(await windows(connection), configured_channels(replica.settings))


async def _queue_webhooks(replica: Replica, connection: Connection, webhooks: list[Message]) -> None:
    if webhooks:
        channels = await _open_channels(replica, connection)
        await queue(connection, [message for message in webhooks if channels.takes(WEBHOOK, message.at)])


async def _queue_actions(replica: Replica, connection: Connection, events: list[Event]) -> None:
    webhooks = (messages.action_webhook(replica.settings.namespace, event) for event in events)
    await _queue_webhooks(replica, connection, [message for message in webhooks if message])


def _instant(text: str | None, *place: str) -> Instant:
    try:
        if 0 <= (at := parse_instant(text or "")) < END_OF_TIME:
            return at
    except ValueError:
        pass
    raise InvalidEventError((place, "is not a time in range"))


class ActionReader:
    """Nearly all records of a meter's topic are not the portal's, and those are not parsed."""

    def read(self, topic: str, record: ConsumerRecord) -> Event | None:
        if not record.value or _OF_PORTAL not in record.value:
            return None
        return read_record(topic, record.value, record.headers, None)

    async def store(
        self, replica: Replica, connection: Connection, reads: list[Read], outcome: Outcome
    ) -> None:
        await _queue_actions(replica, connection, [event for _, _, event in reads if event])


async def _derive_nothing(connection: Connection, arrivals: Arrivals) -> None:
    """An account's address is looked up when its mail is sent."""


class AccountReader(EventReader):
    """Stores every event, for the accounts' addresses."""

    def __init__(self) -> None:
        super().__init__(_derive_nothing)

    async def store(
        self, replica: Replica, connection: Connection, reads: list[Read], outcome: Outcome
    ) -> None:
        await super().store(replica, connection, reads, outcome)
        await _queue_actions(replica, connection, [event for _, _, (_, event) in reads])


class NoticeReader:
    def read(self, topic: str, record: ConsumerRecord) -> tuple[str, Notice, Instant]:
        kind, notice = read_published(topic, record.value)
        if not isinstance(notice, Notice):
            raise InvalidEventError((("data",), "is not a notice"))
        return kind, notice, _instant(json.loads(record.value)["time"], "time")

    async def store(
        self, replica: Replica, connection: Connection, reads: list[Read], outcome: Outcome
    ) -> None:
        webhooks = [messages.notice_webhook(replica.settings.namespace, *notice) for _, _, notice in reads]
        await _queue_webhooks(replica, connection, webhooks)


class InvoiceReader:
    def read(self, topic: str, record: ConsumerRecord) -> tuple[InvoiceIssued | InvoicePart, Instant]:
        message = read_published(topic, record.value)[1]
        if (
            not isinstance(message, InvoiceIssued | InvoicePart)
            or not 0 < len(message.number or "") <= MAX_NAME
        ):
            raise InvalidEventError((("data", "number"), "is missing or too long"))
        part = message.part if isinstance(message, InvoicePart) else message.parts or 0
        if not 0 <= part < _MAX_PARTS:
            raise InvalidEventError((("data",), "its number of parts is out of range"))
        return message, _instant(message.issued_at, "data", "issued_at")

    async def store(
        self, replica: Replica, connection: Connection, reads: list[Read], outcome: Outcome
    ) -> None:
        namespace, channels = replica.settings.namespace, await _open_channels(replica, connection)
        installed = await connection.fetchval(SQL.installed) or month_of(replica.clock())
        wanted: list[Message] = []
        for _, record, (message, at) in reads:
            key = message.number, message.account, at
            line = record.value.replace(b"\n", b" ")
            if isinstance(message, InvoicePart):
                if channels.takes(MAIL, at):
                    await connection.execute(SQL.add_part, *key, message.part, line)
                continue
            parts = await connection.fetch(SQL.take_parts, *key) if message.parts else []
            if channels.takes(WEBHOOK, at):
                wanted.append(messages.invoice_webhook(namespace, message))
            if channels.takes(MAIL, at):
                body = b"\n".join([*(part["message"] for part in parts), line])
                mail = messages.invoice_mail(namespace, message, body)
                if parse_month(message.period) >= installed:
                    wanted.append(mail)
                elif message.cancels and await connection.fetchval(SQL.was_mailed, message.cancels):
                    await queue(connection, [mail], held_for=HISTORY)
        await queue(connection, wanted)

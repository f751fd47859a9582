"""Sends events to their topics."""

from collections.abc import Iterable, Iterator

from fleetbill_cli import connecting
from fleetbill_contracts.events import CloudEvent, parse_event
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.kafka.publishing import send
from fleetbill_runtime.kafka.sending import Outgoing, message_of

__all__ = ["messages_of", "send", "send_events"]


def messages_of(cloudevents: Iterable[CloudEvent]) -> Iterator[Outgoing]:
    return map(message_of, map(parse_event, cloudevents))


def send_events(events: Iterable[CloudEvent]) -> int:
    return connecting.run(send(load_settings(), messages_of(events)))

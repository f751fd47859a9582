"""One AsyncAPI 3 document for all topics and services."""

from importlib.metadata import version
from typing import Any, Final

from fleetbill_contracts import topics
from fleetbill_contracts.messages import PUBLISHED
from fleetbill_contracts.schema_names import with_released_names
from fleetbill_contracts.services import ALL_SERVICES
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.registry import service_named
from fleetbill_runtime.topic_access import read_by, written_by
from fleetbill_schemas.messages import SCHEMAS_AT, message_schemas

_INTRODUCTION: Final = """\
Every message is a CloudEvent 1.0 in JSON. The schemas show structured mode.

Events sent to fleetbill may have any key or none, and may also come in binary mode, with `ce_` headers. An event is \
known by its `source` and `id`, so sending it again is safe. One that is invalid or over a limit becomes a dead letter.

What fleetbill publishes comes at least once, with the same `id` each time. Money is decimal text."""

_SASL: Final = {"PLAIN": "plain", "SCRAM-SHA-256": "scramSha256", "SCRAM-SHA-512": "scramSha512"}


def _id(kind: str) -> str:
    """Some tools take no dots in a key."""
    return kind.replace(".", "-")


def _kinds_on(topic: str) -> list[str]:
    taken = [kind for kind, home in topics.TOPIC_OF.items() if home == topic]
    published = [kind for kind, (home, _) in PUBLISHED.items() if home == topic]
    return [*taken, topics.VOID] if taken else published


def _channel(settings: Settings, topic: str) -> dict[str, Any]:
    return {
        "address": settings.topic(topic),
        "description": topics.DESCRIPTIONS[topic],
        "messages": {_id(kind): {"$ref": f"#/components/messages/{_id(kind)}"} for kind in _kinds_on(topic)},
    }


def _message(kind: str) -> dict[str, Any]:
    message = {"name": topics.TYPE_PREFIX + kind, "payload": {"$ref": SCHEMAS_AT + _id(kind)}}
    if kind in PUBLISHED:
        key = {"type": "string", "description": "The event's subject: the account, wherever there is one."}
        message["bindings"] = {"kafka": {"key": key}}
    return message


def _operations(settings: Settings) -> dict[str, Any]:
    operations: dict[str, Any] = {}
    for service in map(service_named, ALL_SERVICES):
        group = {"kafka": {"groupId": {"type": "string", "enum": [settings.group(service.name)]}}}
        for action, used in (("receive", read_by(service)), ("send", written_by(service))):
            for topic in used:
                operations[f"{service.name}-{action}-{topic}"] = {
                    "action": action,
                    "channel": {"$ref": f"#/channels/{topic}"},
                    "tags": [{"name": service.name}],
                    **({"bindings": group} if action == "receive" and service.readers else {}),
                }
    return operations


def _servers(settings: Settings) -> dict[str, Any]:
    how: dict[str, Any] = {"protocol": "kafka-secure" if settings.kafka_over_tls else "kafka"}
    if settings.kafka_sasl:
        how["security"] = [{"type": _SASL[settings.kafka_sasl]}]
    hosts = settings.kafka.split(",") if settings.kafka else []
    return {f"broker{number}": {"host": host, **how} for number, host in enumerate(hosts, 1)}


def document(settings: Settings) -> dict[str, Any]:
    kinds = dict.fromkeys(kind for topic in topics.ALL for kind in _kinds_on(topic))
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "fleetbill",
            "version": version("fleetbill"),
            "description": _INTRODUCTION,
            "license": {"name": "Apache-2.0"},
        },
        "defaultContentType": "application/cloudevents+json",
        "servers": _servers(settings),
        "channels": {topic: _channel(settings, topic) for topic in topics.ALL},
        "operations": _operations(settings),
        "components": {
            "messages": {_id(kind): _message(kind) for kind in kinds},
            "schemas": {_id(name): schema for name, schema in with_released_names(message_schemas()).items()},
        },
    }

"""Which topics a service uses, and so which rights it needs on a cluster with ACLs."""

from typing import Final

from fleetbill_contracts import topics
from fleetbill_runtime.node import Service

_WRITERS: Final = {
    **dict.fromkeys(topics.INPUTS, ("portal",)),
    topics.USAGE: topics.METERS,
    topics.CHARGES: ("rating",),
    topics.INVOICES: ("invoicing",),
    topics.NOTICES: ("plans", "sims"),
    topics.DEAD_LETTERS: tuple(topics.REPORTER_OF.values()),
    topics.CLOSES: topics.SERVICES,
    topics.DIRECTORY: topics.SERVICES,
}


def written_by(service: Service) -> list[str]:
    return [topic for topic, writers in _WRITERS.items() if service.name in writers]


def read_by(service: Service) -> list[str]:
    """The portal reads the directory with no consumer group, and stores none of it."""
    return [topics.DIRECTORY] if service.name == "portal" else list(service.readers)


def needed_by(service: Service) -> list[str]:
    """Invoicing also looks at where the input topics end, since that is the cut of a close."""
    looked_at = topics.INPUTS if service.name == "invoicing" else ()
    return list(dict.fromkeys([*read_by(service), *written_by(service), *looked_at]))

"""Which topics a service uses, and so which rights it needs on a cluster with ACLs."""

from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.meters import METERS
from fleetbill_contracts.services import BILLING_SERVICES, METER_NAMES
from fleetbill_runtime.replica import Service

_WRITERS: Final = {
    **dict.fromkeys(topics.INPUTS, ("portal",)),
    topics.USAGE: METER_NAMES,
    topics.CHARGES: ("rating",),
    topics.INVOICES: ("invoicing",),
    topics.NOTICES: tuple(name for name, meter in METERS.items() if meter.raises_notices),
    topics.DEAD_LETTERS: tuple(topics.REPORTER_OF.values()),
    topics.CLOSES: BILLING_SERVICES,
    topics.DIRECTORY: BILLING_SERVICES,
}


def written_by(service: Service) -> list[str]:
    return [topic for topic, writers in _WRITERS.items() if service.name in writers]


def read_by(service: Service) -> list[str]:
    """The portal reads the directory with no consumer group, and stores none of it."""
    return [topics.DIRECTORY] if service.name == "portal" else list(service.readers)


def needed_by(service: Service) -> list[str]:
    """Invoicing also looks at where the input topics end, since that is the cut of a close."""
    looked_at = topics.INPUTS if service.name == "invoicing" else ()
    others = [topic for topic in (*written_by(service), *looked_at) if topic not in topics.OPTIONAL]
    return list(dict.fromkeys([*read_by(service), *others]))

"""Which topics a service uses, and so which rights it needs on a cluster with ACLs.

A new service that is not a meter needs one row in `_ACCESS`. The topics that it stores come from its readers.
"""

from typing import Final, NamedTuple

from fleetbill_contracts import topics
from fleetbill_contracts.meters import METERS
from fleetbill_contracts.services import BILLING_SERVICES
from fleetbill_runtime.replica import Service


class Access(NamedTuple):
    writes: tuple[str, ...] = ()
    """Besides dead letters, the steps of a close and its address, which `written_by` adds."""
    browses: tuple[str, ...] = ()
    """Topics that it reads with no consumer group, and does not store."""
    watches: tuple[str, ...] = ()
    """Topics of which it only needs to know the end offsets."""


_ACCESS: Final = {
    **{
        name: Access(writes=(topics.USAGE, topics.NOTICES) if meter.raises_notices else (topics.USAGE,))
        for name, meter in METERS.items()
    },
    "rating": Access(writes=(topics.CHARGES,)),
    "invoicing": Access(writes=(topics.INVOICES,), watches=topics.INPUTS),  # Their ends are a close's cut.
    "receivables": Access(writes=(topics.NOTICES,)),
    "delivery": Access(browses=(topics.DIRECTORY,)),  # Its first record dates the installation.
    "portal": Access(writes=topics.UPSTREAM, browses=(topics.DIRECTORY,)),
}


def _access(service: Service) -> Access:
    return _ACCESS.get(service.name, Access())


def written_by(service: Service) -> list[str]:
    shared = {
        topics.DEAD_LETTERS: service.name in topics.REPORTER_OF.values(),
        topics.CLOSES: service.name in BILLING_SERVICES,
        topics.DIRECTORY: "directory" in service.loops,
    }
    return [*_access(service).writes, *(topic for topic, writes in shared.items() if writes)]


def read_by(service: Service) -> list[str]:
    return [*service.readers, *_access(service).browses]


def watched_by(service: Service) -> list[str]:
    return [topic for topic in _access(service).watches if topic not in service.readers]


def needed_by(service: Service) -> list[str]:
    """The topics without which it cannot start. An optional topic is needed only by those who read it."""
    others = [topic for topic in (*written_by(service), *watched_by(service)) if topic not in topics.OPTIONAL]
    return list(dict.fromkeys([*read_by(service), *others]))

"""A set of events held in memory: duplicates dropped, voids applied."""

from collections.abc import Iterable

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import ACCOUNTS, INPUTS, VOID
from fleetbill_metering.account_config import AccountConfig, link_families
from fleetbill_metering.catalogs import Catalogs

Identity = tuple[str, str, str, str]


def identity(event: Event) -> Identity:
    return event.topic, event.account, event.source, event.id


def target(void: Event) -> Identity:
    return void.topic, void.account, void.data["source"], void.data["id"]


class EventSet:
    def __init__(self, events: Iterable[Event] = ()) -> None:
        self._events: dict[Identity, Event] = {}
        for event in events:
            self.add(event)

    def __len__(self) -> int:
        return len(self._events)

    def add(self, event: Event) -> bool:
        """False if an event with that identity and other content came first."""
        return self._events.setdefault(identity(event), event) == event

    def standing(self) -> dict[str, dict[str, list[Event]]]:
        """By topic and account, the events that count: no voids, and none that is voided."""
        voided = {target(event) for event in self._events.values() if event.type == VOID}
        topics: dict[str, dict[str, list[Event]]] = {}
        for key, event in self._events.items():
            if event.type != VOID and key not in voided:
                topics.setdefault(key[0], {}).setdefault(event.account, []).append(event)
        return topics


def configs_of_all(
    standing: dict[str, dict[str, list[Event]]], also: Iterable[str] = ()
) -> dict[str, AccountConfig]:
    events = standing.get(ACCOUNTS, {})
    catalogs = Catalogs(events.get("", []))
    named = {
        account for topic in INPUTS for account in standing.get(topic, ())
    }  # A payment makes no account.
    accounts = sorted(named.union(also) - {""})
    everyone = {account: AccountConfig(account, events.get(account, []), catalogs) for account in accounts}
    link_families(everyone)
    return everyone

"""Reads stored events back: subjects' histories, and accounts' terms."""

from collections.abc import Collection, Iterable

from fleetbill_contracts.events import Event
from fleetbill_metering.catalogs import Catalogs
from fleetbill_metering.terms import Terms, link_families
from fleetbill_runtime.event_rows import SQL, SUBJECT_SHELF, TERMS_SHELF, account_place, place_of, to_event
from fleetbill_runtime.store import Connection

# The one set of catalogs last read, under the keys of its events and where they were read.
_catalogs: dict[tuple[tuple[object, ...], ...], Catalogs] = {}


async def histories(
    connection: Connection, subjects: Iterable[tuple[str, str]]
) -> dict[tuple[str, str], list[Event]]:
    """By account and subject, the standing events in order. Traffic is not among them."""
    found: dict[tuple[str, str], list[Event]] = {subject: [] for subject in subjects}
    places = sorted({place_of(*subject) for subject in found})
    for row in await connection.fetch(SQL.at_places, SUBJECT_SHELF, places) if places else ():
        if (history := found.get((row[0], row[1]))) is not None:
            history.append(to_event(row))
    for history in found.values():
        if len(history) > 1:
            history.sort(key=Event.order)
    return found


async def families(connection: Connection, accounts: Collection[str]) -> dict[str, set[str]]:
    """For these accounts and their relatives, all the accounts that `environment_of` ever linked them to."""
    found = {account: {account} for account in accounts}
    for account, relative in await connection.fetch(SQL.families, list(accounts)):
        one, other = found.setdefault(account, {account}), found.setdefault(relative, {relative})
        if one is not other:
            one, other = sorted((one, other), key=len)
            other |= one
            found.update(dict.fromkeys(one, other))
    return found


async def load_catalogs(connection: Connection) -> Catalogs:
    version = tuple(tuple(row) for row in await connection.fetch(SQL.catalog_keys))
    if version not in _catalogs:
        rows = await connection.fetch(SQL.at_places, TERMS_SHELF, [account_place("")])
        catalogs = Catalogs(to_event(row) for row in rows if not row["account"])
        if tuple(tuple(row) for row in await connection.fetch(SQL.catalog_keys)) != version:
            return catalogs
        _catalogs.clear()
        _catalogs[version] = catalogs
    return _catalogs[version]


async def load_terms(connection: Connection, accounts: Collection[str]) -> dict[str, Terms]:
    """Pass whole families where environments matter."""
    catalogs = await load_catalogs(connection)
    events: dict[str, list[Event]] = {account: [] for account in accounts}
    for row in await connection.fetch(SQL.at_places, TERMS_SHELF, sorted({*map(account_place, accounts)})):
        if row["account"] in events:
            events[row["account"]].append(to_event(row))
    return terms_from(events, catalogs)


def terms_from(events: dict[str, list[Event]], catalogs: Catalogs) -> dict[str, Terms]:
    everyone = {account: Terms(account, own, catalogs) for account, own in events.items()}
    link_families(everyone)
    return everyone

"""Single users."""

from collections.abc import Sequence
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.asking import Page, Question
from fleetbill_contracts.views.events import EventSearch, StoredEvent
from fleetbill_contracts.views.users import User, UserSearch
from fleetbill_core.calendar import instant_text
from fleetbill_metering.meter import Folded
from fleetbill_runtime.event_store.rows import account_hash
from fleetbill_runtime.views import event_lists
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.event_lists import known_history
from fleetbill_runtime.views.paging import Position, Rows, holds, page_of, position_of
from fleetbill_runtime.views.subjects import Sieve, events_of, scan, subjects_of
from fleetbill_users.domain.licences import orders_of
from fleetbill_users.domain.statuses import NEW, audit_trail
from fleetbill_users.views import SQL

_WINDOW: Final = 500
_EVENTS_LOOKED_AT: Final = 20_000
_SUBJECT_HASHES: Final = 2**32  # of one account


async def default_type(at: Reading) -> str | None:
    config = await at.config()
    version = config.family.get(config.payer(at.month()) or "", config).find_catalog_version(at.month())
    return version.catalog.users.default if version and version.catalog.users else None


def user_row(name: str, history: Sequence[Event], default: str | None) -> User:
    last = next(reversed(audit_trail(history, Folded())), None)
    logins = [event.time for event in history if event.type == "user.logged_in"]
    return User(
        user=name,
        email=(last and last.email) or None,
        status=last.status if last else NEW,
        type=(last and last.type) or default,
        changed_at=instant_text(last.event.time) if last else None,
        last_login=instant_text(logins[-1]) if logins else None,
    )


async def user_list(at: Reading, question: UserSearch) -> Page[User]:
    default, search = await default_type(at), question.search

    async def named(names: list[str]) -> list[list[User]]:
        rows = map(user_row, names, await events_of(at, names, at.now), [default] * len(names))
        return [[row] if question.status in (None, row.status) else [] for row in rows]

    async def by_email() -> Rows[User]:
        """Addresses are in the events, which are read in the order of their subject hashes."""
        start, base = position_of(question) or Position(), account_hash(at.account)
        start = start if start.stage == 1 else Position(1)
        while search and start.number < _SUBJECT_HASHES:
            first, last = base + start.number, base + _SUBJECT_HASHES - 1
            edge = await at.connection.fetchval(SQL.hash_further_on, first, last, _EVENTS_LOOKED_AT)
            matches = await at.connection.fetch(
                SQL.by_email, first, start.name, last if edge is None else edge, at.account, search, _WINDOW
            )
            for (subject_hash, name), rows in zip(matches, await named(subjects_of(matches)), strict=True):
                start = Position(1, name, number=subject_hash - base)
                if rows and holds(search, rows[0].email) and not holds(search, name):
                    yield start, rows[0]
            if len(matches) < _WINDOW:
                if edge is None:
                    return
                start = Position(1, number=edge + 1 - base)
            yield start, None

    sieve = Sieve(search, status=question.status or "")
    return await page_of(
        question, scan(at, question, sieve, lambda folds: named(subjects_of(folds))), by_email()
    )


async def one_user(at: Reading, _: Question) -> User:
    history = await known_history(at, "user", at.now)
    return user_row(at.subject, history, await default_type(at))


async def user_events(at: Reading, question: EventSearch) -> Page[StoredEvent]:
    if question.of_account:
        return await event_lists.events(at, question, orders_of(await at.config()).ignored)
    return await event_lists.subject_events(at, question)

"""What the users meter shows the portal."""

from collections.abc import Sequence
from typing import Final

from asyncpg import Record

from fleetbill_contracts.events import Event, parse_event
from fleetbill_contracts.topics import TYPE_PREFIX, VOID
from fleetbill_contracts.views import events, lines, users
from fleetbill_contracts.views.asking import MonthPaging, NotFoundError, Page, Paging, Question
from fleetbill_contracts.views.events import EventSearch, Proposal, StoredEvent, Verdict
from fleetbill_contracts.views.users import AuditEntry, LicenceOrder, SeatCount, User, UserSearch
from fleetbill_core.calendar import instant_text, month_text
from fleetbill_metering.meter import Folded
from fleetbill_runtime.event_rows import account_place
from fleetbill_runtime.meters.months import month_tally
from fleetbill_runtime.views import event_lists
from fleetbill_runtime.views.answering import Handler, Reading
from fleetbill_runtime.views.operations import OF_METER
from fleetbill_runtime.views.paging import Position, Rows, holds, listed, page_of, position_of
from fleetbill_runtime.views.subjects import Sieve, events_of, scan, subjects_of
from fleetbill_users.licences import orders_of
from fleetbill_users.orders import order_misfit, order_row
from fleetbill_users.parts import SQL, parts
from fleetbill_users.rules import ACTIVE, INVITED, NEW, audit_trail
from fleetbill_users.usage import Seats, seats_of

_WINDOW: Final = 500
_EVENTS_LOOKED_AT: Final = 20_000
_PLACES: Final = 2**32  # of one account


async def _default_type(at: Reading) -> str | None:
    terms = await at.terms()
    edition = terms.family.get(terms.payer(at.month()) or "", terms).find_edition(at.month())
    return next(iter(edition.user_types), None) if edition else None


def _row(name: str, history: Sequence[Event], default: str | None) -> User:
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


async def _users(at: Reading, question: UserSearch) -> Page[User]:
    default, search = await _default_type(at), question.search

    async def named(names: list[str]) -> list[list[User]]:
        found = map(_row, names, await events_of(at, names, at.now), [default] * len(names))
        return [[row] if question.status in (None, row.status) else [] for row in found]

    async def by_email() -> Rows[User]:
        """Addresses are in the events, which are read in the order of their places."""
        start, base = position_of(question) or Position(), account_place(at.account)
        start = start if start.stage == 1 else Position(1)
        while search and start.number < _PLACES:
            first, last = base + start.number, base + _PLACES - 1
            edge = await at.connection.fetchval(SQL.place_further_on, first, last, _EVENTS_LOOKED_AT)
            found = await at.connection.fetch(
                SQL.by_email, first, start.name, last if edge is None else edge, at.account, search, _WINDOW
            )
            for (place, name), rows in zip(found, await named(subjects_of(found)), strict=True):
                start = Position(1, name, number=place - base)
                if rows and holds(search, rows[0].email) and not holds(search, name):
                    yield start, rows[0]
            if len(found) < _WINDOW:
                if edge is None:
                    return
                start = Position(1, number=edge + 1 - base)
            yield start, None

    sieve = Sieve(search, status=question.status or "")
    return await page_of(
        question, scan(at, question, sieve, lambda folds: named(subjects_of(folds))), by_email()
    )


async def _user(at: Reading, _: Question) -> User:
    [history] = await events_of(at, [at.subject], at.now)
    if not history and not (await event_lists.events(at, EventSearch(limit=1))).items:
        raise NotFoundError(f"No event has named the user {at.subject!r}.")
    return _row(at.subject, history, await _default_type(at))


def _entries(history: Sequence[Event], default: str | None) -> list[AuditEntry]:
    """Newest first."""
    trail = audit_trail(history, Folded())
    return [
        AuditEntry(
            user=now.event.subject,
            time=instant_text(now.event.time),
            event=TYPE_PREFIX + now.event.type,
            status=now.status,
            type=now.type or default,
            email=now.email or None,
            was_status=was.status if was else None,
            was_type=(was.type or default) if was else None,
            was_email=(was and was.email) or None,
            source=now.event.source,
            id=now.event.id,
        )
        for was, now in zip([None, *trail], trail, strict=False)
    ][::-1]


async def _audit(at: Reading, paging: Paging) -> Page[AuditEntry]:
    default = await _default_type(at)
    if at.subject:
        [history] = await events_of(at, [at.subject], at.now)
        return await listed(paging, _entries(history, default), "status", "type", "email")

    async def rows(folds: list[Record]) -> list[list[AuditEntry]]:
        return [_entries(history, default) for history in await events_of(at, subjects_of(folds), at.now)]

    return await page_of(paging, scan(at, paging, Sieve(paging.search), rows))


async def _seats(at: Reading, question: MonthPaging) -> Page[SeatCount]:
    month, terms = at.month(question), await at.terms()
    edition = terms.find_edition(month)
    if edition is None or not edition.user_types or terms.payer(month) != at.account:
        return Page(items=[])
    seats = {name: Seats() for name in edition.user_types} | seats_of(
        month_tally(await at.months(), month)[0], terms
    )
    rows = (
        SeatCount(
            period=month_text(month),
            type=name,
            people=one.people.total(),
            licences=one.licences.total(),
            with_licence=one.covered,
            without_licence=one.uncovered,
            spare=one.licences.total() - one.covered,
        )
        for name, one in seats.items()
    )
    return await listed(question, rows, "type")


async def _orders(at: Reading, paging: Paging) -> Page[LicenceOrder]:
    orders = reversed(orders_of(await at.terms())[0])
    return await listed(paging, (order_row(order, at.month()) for order in orders), "order", "type")


async def _events(at: Reading, question: EventSearch) -> Page[StoredEvent]:
    if question.of_account:
        return await event_lists.events(at, question, orders_of(await at.terms())[1])
    return await event_lists.subject_events(at, question)


async def _fits(at: Reading, proposal: Proposal) -> Verdict:
    event = parse_event(proposal.event)
    if event.type == VOID:
        return Verdict(misfit=await event_lists.void_misfit(at, event))
    if event.type.startswith("licences."):
        return Verdict(misfit=order_misfit(await at.terms(), event))
    [history] = await events_of(at, [event.subject], event.time)
    default, notes = await _default_type(at), Folded()
    before, after = _row("", history, default), _row("", [*history, event], default)
    audit_trail([*history, event], notes)
    misfit = event_lists.reason_for(event, notes.ignored)
    if event.type == "user.invited":
        misfit = f"the user is already {before.status}" if before.status in (INVITED, ACTIVE) else None
    elif not history:
        misfit = "there is no such user"
    elif misfit is None and (before.status, before.type) == (after.status, after.type):
        misfit = f"the user is already {before.type if event.type == 'user.updated' else before.status}"
    return Verdict(misfit=misfit)


HANDLERS: Final = [
    *OF_METER,
    Handler(users.USERS, _users),
    Handler(users.USER, _user),
    Handler(users.AUDIT, _audit),
    Handler(users.SEATS, _seats),
    Handler(users.ORDERS, _orders),
    Handler(events.EVENTS, _events),
    Handler(events.FITS, _fits),
    Handler(lines.PARTS, parts),
]

"""Every change of a user's status, type or email."""

from collections.abc import Sequence

from asyncpg import Record

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import TYPE_PREFIX
from fleetbill_contracts.views.asking import Page, Paging
from fleetbill_contracts.views.users import AuditEntry
from fleetbill_core.calendar import instant_text
from fleetbill_metering.meter import Folded
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import listed, page_of
from fleetbill_runtime.views.subjects import Sieve, events_of, history_of, scan, subjects_of
from fleetbill_users.domain.statuses import audit_trail
from fleetbill_users.views.subjects import default_type


def _entries(history: Sequence[Event], default: str | None) -> list[AuditEntry]:
    """Newest first."""
    trail = audit_trail(history, Folded())
    return [
        AuditEntry(
            user=change.event.subject,
            time=instant_text(change.event.time),
            event=TYPE_PREFIX + change.event.type,
            status=change.status,
            type=change.type or default,
            email=change.email or None,
            was_status=was.status if was else None,
            was_type=(was.type or default) if was else None,
            was_email=(was and was.email) or None,
            source=change.event.source,
            id=change.event.id,
        )
        for was, change in zip([None, *trail], trail, strict=False)
    ][::-1]


async def audit_list(at: Reading, paging: Paging) -> Page[AuditEntry]:
    default = await default_type(at)
    if at.subject:
        history = await history_of(at, at.subject, at.now)
        return await listed(paging, _entries(history, default), "status", "type", "email")

    async def rows(folds: list[Record]) -> list[list[AuditEntry]]:
        return [_entries(history, default) for history in await events_of(at, subjects_of(folds), at.now)]

    return await page_of(paging, scan(at, paging, Sieve(paging.search), rows))

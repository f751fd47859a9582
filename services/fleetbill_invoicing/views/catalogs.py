"""The published versions of the catalogs."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.asking import NotFoundError, OfMonth, Page, Paging
from fleetbill_contracts.views.catalogs import Version, VersionInForce, VersionRow
from fleetbill_core.calendar import Month, instant_text, month_text, parse_month
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.drafts import catalog_events
from fleetbill_runtime.views.paging import listed


def versions_of(events: Iterable[Event]) -> list[Version]:
    """From events in order, to versions by catalog, oldest first. Of several with one `from`, the last counts."""
    latest = {(event.subject, event.data["from"]): event for event in events}
    ordered = [latest[key] for key in sorted(latest)]
    earliest = {event.subject: event for event in reversed(ordered)}
    return [
        Version(
            catalog=event.subject,
            first=event.data["from"],
            is_earliest=event is earliest[event.subject],
            last=month_text(parse_month(following.data["from"]) - 1)
            if following and following.subject == event.subject
            else None,
            currency=event.data["currency"],
            published_at=instant_text(event.time),
            source=event.source,
            id=event.id,
            data=event.data,
        )
        for event, following in zip_longest(ordered, ordered[1:])
    ]


def in_force(versions: Sequence[Version], month: Month) -> Version | None:
    """Among one catalog's versions. The earliest also applies to the months before it."""
    begun = [version for version in versions if version.first <= month_text(month)]
    return begun[-1] if begun else next(iter(versions), None)


def _row(version: Version) -> VersionRow:
    return VersionRow(**version.model_dump(exclude={"data"}))


async def version_list(at: Reading, paging: Paging) -> Page[VersionRow]:
    """By catalog, newest first."""
    versions = versions_of(await catalog_events(at.connection))
    rows = sorted(map(_row, reversed(versions)), key=lambda row: row.catalog)
    return await listed(paging, rows, "catalog")


async def one_version(at: Reading, question: OfMonth) -> VersionInForce:
    """Of the catalog that is named as the subject. The month may be in the future."""
    versions = versions_of(
        event for event in await catalog_events(at.connection) if event.subject == at.subject
    )
    version = in_force(versions, parse_month(question.period) if question.period else at.month())
    if version is None:
        raise NotFoundError(f"There is no catalog {at.subject!r}.")
    earlier = versions[: versions.index(version)]
    return VersionInForce(
        version=version, previous=earlier[-1] if earlier else None, all=[*map(_row, versions)]
    )

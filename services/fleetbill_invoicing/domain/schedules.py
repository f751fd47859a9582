"""When an account's settings take effect: what is still to come, and how to set prices from a month on."""

from collections import Counter
from collections.abc import Iterator
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_contracts.own_lines import LINE_SETTINGS
from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.topics import TYPE_PREFIX
from fleetbill_contracts.views.catalogs import PriceChange, ScheduledChange
from fleetbill_core.calendar import (
    NEVER,
    Instant,
    Month,
    instant_text,
    month_name,
    month_of,
    month_text,
    parse_month,
    start_of,
)
from fleetbill_core.errors import RefusedError
from fleetbill_metering.account_config import AccountConfig

_CONFIGURED: Final = "account.configured"
_GRANTED: Final = "discount.granted"
# A month has these as they were at its first instant. The others apply at once.
_BY_MONTH: Final = frozenset(
    {
        "catalog",
        "billed_to",
        *LINE_SETTINGS,
        *(name for section in SECTIONS.values() for name in section.settings),
    }
)


def _first_month_with(config: AccountConfig, event: Event) -> Month:
    """The first month that has the settings of this event."""
    month = month_of(event.time)
    began_mid_month = month == config.first and not any(
        earlier.time == start_of(month) for earlier in config.of_type(_CONFIGURED)
    )
    return month if began_mid_month or event.time == start_of(month) else month + 1


def scheduled_changes(config: AccountConfig, now: Instant) -> Iterator[ScheduledChange]:
    """The event that starts the account's billing is no change."""
    first = next(config.of_type(_CONFIGURED), None)
    grants = Counter(grant.subject for grant in config.of_type(_GRANTED))
    for event in config.events:
        starts, begun = event.time, []
        if event.type == _CONFIGURED:
            if not _BY_MONTH.isdisjoint(event.data):
                starts = max(starts, start_of(_first_month_with(config, event)))
            # `last_month` counts as last named, whatever the event's time.
            at_once = (
                event.data.keys() - _BY_MONTH if event.time <= now else event.data.keys() & {"last_month"}
            )
            begun = sorted(at_once)
        elif event.type == _GRANTED:
            # A discount goes by its months. Voiding one of several grants would bring another back.
            starts = start_of(parse_month(event.data["from"])) if grants[event.subject] == 1 else now
        if starts > now and event is not first:
            yield ScheduledChange(
                starts=instant_text(starts),
                type=TYPE_PREFIX + event.type,
                subject=event.subject,
                source=event.source,
                id=event.id,
                data=event.data,
                begun=begun,
            )


def price_change(config: AccountConfig, month: Month) -> PriceChange:
    """The event must come after the others of its time, so it needs a `sequence`."""
    if config.first == NEVER:
        raise RefusedError("The account is not configured yet. Do that first.")
    if month < config.first:
        raise RefusedError(
            f"The account's billing starts in {month_name(config.first)}. Choose that month or a later one."
        )
    if month > config.last:
        raise RefusedError(
            f"The account's billing ends with {month_name(config.last)}. Choose that month or an earlier one."
        )
    settings = [(event, _first_month_with(config, event)) for event in config.of_type(_CONFIGURED)]
    # An account that began in mid-month has that month's last settings. Dated on the 1st, this would be its only ones.
    time = max([start_of(month), *(event.time for event, first in settings if first <= month)])
    later = [first for event, first in settings if first > month and "prices" in event.data]
    return PriceChange(time=instant_text(time), last=month_text(min(later) - 1) if later else None)

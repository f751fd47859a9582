"""Lists that are put together from the answers of several services."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import Final

from aiokafka.errors import KafkaError

from fleetbill_contracts.messages import Offsets
from fleetbill_contracts.services import (
    BILLING_SERVICES,
    DOWNSTREAM_SERVICES,
    METER_NAMES,
    OPTIONAL_SERVICES,
    billing_services_in_use,
)
from fleetbill_contracts.topics import REPORTER_OF
from fleetbill_contracts.views import accounts, devices, events, operations
from fleetbill_contracts.views.asking import (
    MAX_ROWS,
    Asked,
    BadQuestionError,
    MonthPaging,
    OfMonth,
    Page,
    Paging,
    Question,
    Row,
    View,
)
from fleetbill_contracts.views.devices import DeviceDay
from fleetbill_contracts.views.events import EventSearch, StoredEvent
from fleetbill_contracts.views.operations import (
    HeldAccount,
    IgnoredEvent,
    IgnoredSearch,
    RejectedRecord,
    ServiceState,
)
from fleetbill_core.calendar import month_text
from fleetbill_core.money import exact, minor_digits, number_text
from fleetbill_portal.links import UnavailableError
from fleetbill_portal.visits import Visit

_KAFKA_TIMEOUT_S: Final = 3
_REPORTERS: Final = tuple(dict.fromkeys(REPORTER_OF.values()))


async def device_days(visit: Visit, question: OfMonth) -> Page[DeviceDay]:
    """A day's charge is its device-days' share of what the month's line for that tier should cost."""
    days, priced = await asyncio.gather(
        visit.ask(devices.DAYS, question), visit.ask(accounts.CHARGES, question, "devices")
    )
    each = {line.sku: exact(line.unrounded) / int(line.facts["device_days"]) for line in priced.charges}
    for day in days.items:
        if priced.currency and (day.tier in each or not day.devices):
            day.charge = number_text(
                day.devices * each.get(day.tier or "", 0), least=minor_digits(priced.currency)
            )
    return days


async def device_events(visit: Visit, paging: Paging) -> Page[StoredEvent]:
    """Two meters read a device's events, and each says why it ignored its own."""
    page, of_plans = await asyncio.gather(
        subject_events("devices", visit, paging), subject_events("plans", visit, paging)
    )
    reasons = {(event.source, event.id): event.ignored for event in of_plans.items}
    for event in page.items:
        event.ignored = event.ignored or reasons.get((event.source, event.id))
    return page


async def subject_events(service: str, visit: Visit, paging: Paging) -> Page[StoredEvent]:
    return await visit.ask(events.EVENTS.of(service), EventSearch(**dict(paging)), visit.subject)


async def account_events(visit: Visit, paging: Paging) -> Page[StoredEvent]:
    """Every service has them; the users meter knows which licence events did not fit."""
    return await visit.ask(events.EVENTS.of("users"), EventSearch(**dict(paging), of_account=True))


async def _in_use(visit: Visit, services: Sequence[str]) -> list[str]:
    """Leaves out the optional meters whose topics have never had a record, and services that have never run."""
    ends: Offsets = {}
    if OPTIONAL_SERVICES.intersection(services):
        with suppress(KafkaError, OSError):  # The page that shows an outage must still open.
            async with asyncio.timeout(_KAFKA_TIMEOUT_S):
                ends = await visit.replica.cluster.input_ends()
    downstream = [name for name in DOWNSTREAM_SERVICES if await visit.links.has_run(name)]
    return [name for name in services if name in (*billing_services_in_use(ends), *downstream)]


async def if_in_use(view: View[Asked, Page[Row]], visit: Visit, question: Asked) -> Page[Row]:
    """An optional meter need not run until its topic has a record. Until then, its lists are empty."""
    try:
        return await visit.ask(view, question, visit.subject)
    except UnavailableError:
        if await _in_use(visit, [view.service]):
            raise
        return Page(items=[])


async def consumption_records(visit: Visit, question: MonthPaging) -> Page[StoredEvent]:
    month = question.period or month_text(visit.running_month)
    search = EventSearch(**question.model_dump(exclude={"period"}), through=month, traffic="last month")
    return await if_in_use(events.EVENTS.of("consumption"), visit, search)


async def service_states(visit: Visit, _: Question) -> Page[ServiceState]:
    async def state(service: str) -> ServiceState:
        try:
            return await visit.ask(operations.STATE.of(service))
        except UnavailableError as error:
            return ServiceState(service=service, error=str(error))

    services = await _in_use(visit, (*BILLING_SERVICES, *DOWNSTREAM_SERVICES))
    return Page(items=await asyncio.gather(*map(state, services)))


async def _in_turn(
    visit: Visit, view: View[Asked, Page[Row]], services: Sequence[str], question: Asked, paging: Paging
) -> Page[Row]:
    """Lists the rows of each service in turn. The cursor is a service's name, a dot, and its own cursor."""
    services = await _in_use(visit, services)
    first, _, after = (paging.after or services[0]).partition(".")
    if first not in services:
        raise BadQuestionError("after: must be taken from the previous page's link.")
    items: list[Row] = []
    for service in services[services.index(first) :]:
        if len(items) == paging.limit:
            return Page(items=items, next=f"{service}.")
        rest = question.model_copy(update={"after": after, "limit": paging.limit - len(items)})
        page, after = await visit.ask(view.of(service), rest), ""
        items += page.items
        if page.next:
            return Page(items=items, next=f"{service}.{page.next}")
    return Page(items=items)


async def held_accounts(visit: Visit, paging: Paging) -> Page[HeldAccount]:
    return await _in_turn(visit, operations.HELD, ("invoicing", *METER_NAMES), paging, paging)


async def meter_faults(visit: Visit) -> dict[str, str]:
    """By account, why a meter has failed on it. A meter that does not answer is left out."""

    async def of(meter: str) -> list[HeldAccount]:
        held, after = [], ""
        with suppress(UnavailableError):
            while True:
                page = await visit.ask(operations.HELD.of(meter), Paging(after=after, limit=MAX_ROWS))
                held += page.items
                if not (after := page.next or ""):
                    break
        return held

    meters = await asyncio.gather(*map(of, await _in_use(visit, METER_NAMES)))
    return {row.account: row.reason for held in meters for row in held}


async def ignored_events(visit: Visit, question: IgnoredSearch) -> Page[IgnoredEvent]:
    return await _in_turn(visit, operations.IGNORED, (*METER_NAMES, "receivables"), question, question)


async def dead_letters(visit: Visit, paging: Paging) -> Page[RejectedRecord]:
    return await _in_turn(visit, operations.DEAD_LETTERS, _REPORTERS, paging, paging)

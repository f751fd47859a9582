"""Follows each account from its records in Kafka to its invoices, while the services go on working."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Final

from fleetbill_audit.delivery import Delivery, is_upgraded
from fleetbill_audit.invoices import check_books, gaps_in_numbers
from fleetbill_audit.meters import MeterAudit
from fleetbill_audit.originals import Originals
from fleetbill_audit.published_notices import PublishedNotices
from fleetbill_audit.receivables import audit_receivables
from fleetbill_audit.records import read_intakes, unaccounted
from fleetbill_audit.report import SQL, Difference, Report
from fleetbill_audit.stored_events import StoredEvents
from fleetbill_contracts.services import OPTIONAL_SERVICES
from fleetbill_core.errors import RefusedError
from fleetbill_invoicing.store.batching import narrowing
from fleetbill_invoicing.store.reading import UnknownAccountError
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.event_store.loading import families
from fleetbill_runtime.event_store.pack_format import DamagedPackError
from fleetbill_runtime.event_store.reading import all_rows
from fleetbill_runtime.exchange.revisions import SQL as REVISIONS
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import has_store, installed_billing_services
from fleetbill_simulation.pipeline import METERS

_BATCH_ACCOUNTS: Final = 50


async def audit(
    settings: Settings, account: str | None = None, progress: Callable[[int, int], None] = lambda *_: None
) -> Report:
    async with opened_stores(settings) as stores, Cluster(settings) as cluster:
        report = await _audit(stores, cluster, account, progress)
        if await has_store(settings, "receivables"):
            async with Store(settings, "receivables") as store:
                await audit_receivables(
                    cluster, {"receivables": store, "invoicing": stores["invoicing"]}, account, report
                )
        return report


@asynccontextmanager
async def opened_stores(settings: Settings) -> AsyncIterator[dict[str, Store]]:
    async with AsyncExitStack() as stack:
        services = await installed_billing_services(settings)
        for name in OPTIONAL_SERVICES.intersection(services):
            if not await has_store(settings, name):
                raise RefusedError(
                    f"The {name} topic has records, but the {name} service has never run. "
                    f"Start it with `fleetbill run {name}`."
                )
        stores = {name: await stack.enter_async_context(Store(settings, name)) for name in services}
        for name, store in stores.items():
            if not await is_upgraded(store):
                raise RefusedError(
                    f"The {name} store does not follow this version's rules yet. "
                    f"Run this version of the {name} service, which upgrades it, and try again."
                )
        yield stores


async def _audit(
    stores: Mapping[str, Store], cluster: Cluster, account: str | None, progress: Callable[[int, int], None]
) -> Report:
    report, books = Report(), stores["invoicing"]
    delivery = Delivery(stores, cluster, report)
    caught_up = await asyncio.gather(*map(delivery.catches_up, stores))
    report.behind = [name for name, done in zip(stores, caught_up, strict=True) if not done]
    names = await _account_names(stores, account)
    with_events = {name: store for name, store in stores.items() if name != "rating"}
    events = StoredEvents(await Originals.locate(cluster, with_events), report)
    await events.compare_with_kafka(account)
    intakes = {}
    if account is None:
        intakes = {name: await read_intakes(store) for name, store in with_events.items()}
        report.differences += [*unaccounted(intakes), *await gaps_in_numbers(books)]
    meters = [
        MeterAudit(meter, stores[meter.name], delivery, events, intakes.get(meter.name), report)
        for meter in METERS
        if meter.name in stores
    ]
    for batch in await _batches(books, names):
        for meter in meters:
            try:
                await meter.check(batch, with_catalogs=account is None and not report.accounts)
            except DamagedPackError as damage:
                events.report_damage(meter.meter.name, damage)
        await _check_invoicing(books, batch, events, report)
        report.accounts += len(batch)
        progress(report.accounts, len(names))
    for meter in meters:
        meter.count_unstored_records()
        if meter.meter.spec.raises_notices:
            report.differences += (
                await PublishedNotices.compare(cluster, meter.store, account)
            ).differences()
    return report


async def _account_names(stores: Mapping[str, Store], account: str | None) -> list[str]:
    known: set[str] = set()
    for name, store in stores.items():
        known.update(
            row[0] for row in await store.fetch(REVISIONS.accounts if name == "rating" else SQL.accounts)
        )
    if account is not None and account not in known:
        raise UnknownAccountError(account)
    return sorted(known) if account is None else [account]


async def _batches(books: Store, names: list[str]) -> list[list[str]]:
    """At least one. An account and its environments are in one batch, so that their events are read once."""
    async with books.transaction() as connection:
        family_of = await families(connection, names)
    batches: list[list[str]] = [[]]
    left = set(names)
    for name in names:
        if name in left:
            if len(batches[-1]) >= _BATCH_ACCOUNTS:
                batches.append([])
            members = sorted(family_of[name] & left)
            batches[-1] += members
            left.difference_update(members)
    return batches


async def _check_invoicing(books: Store, names: list[str], events: StoredEvents, report: Report) -> None:
    async with books.transaction("repeatable_read") as connection:
        rows = await all_rows(connection, ["", *names])
    events.screen("invoicing", rows)
    distrusted, findings = events.distrusted("invoicing"), Report()
    for name, reason in (await narrowing(partial(check_books, books, findings), names)).items():
        findings.differences.append(Difference("invoices", name, f"its books cannot be read: {reason}"))
    report.invoices += findings.invoices
    report.late += findings.late
    # A rebuild would bill the altered event.
    report.differences += [
        difference
        for difference in findings.differences
        if not difference.mended_by or distrusted.isdisjoint(("", difference.account))
    ]

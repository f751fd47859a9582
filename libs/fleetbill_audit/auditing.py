"""Follows each account from its stored events to its invoices, while the services go on working.

A meter's revision follows from the events that it has aggregated. So a snapshot of the meter's store says what
rating and invoicing must have once that revision reaches them, for every month that no newer event touches.
"""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import Final, Literal

from fleetbill_audit.invoices import check_books, gaps_in_numbers
from fleetbill_audit.records import Intake, fates_of, read_intakes, unaccounted
from fleetbill_audit.report import COUNTED, SQL, Difference, Report, Unchecked
from fleetbill_audit.snapshot import Snapshot, State
from fleetbill_audit.streams import Stream, mismatches, read_streams
from fleetbill_contracts.services import OPTIONAL_SERVICES
from fleetbill_contracts.topics import ACCOUNTS
from fleetbill_contracts.usage import MonthMessage
from fleetbill_core.calendar import BEGINNING, NEVER, Month, month_of, month_text
from fleetbill_core.errors import RefusedError
from fleetbill_invoicing.store.batching import narrowing
from fleetbill_invoicing.store.reading import UnknownAccountError
from fleetbill_metering.meter import Meter
from fleetbill_metering.month_messages import month_messages
from fleetbill_rating.domain.rules import rate
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.errors import describe
from fleetbill_runtime.exchange.revisions import SQL as REVISIONS
from fleetbill_runtime.ingest.positions import lag, until_stored
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.observability.service_status import is_running
from fleetbill_runtime.postgres.queries import COMMON
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import has_store, installed_billing_services, service_named
from fleetbill_runtime.waiting import until_none
from fleetbill_simulation.pipeline import METERS, Metered

_BATCH_ACCOUNTS: Final = 50
_WAIT_S: Final = 5
# Every meter reads the accounts topic. This one reports on it, because only it ignores any of its events.
_REPORTS_ACCOUNTS_TOPIC: Final = "users"

Topic = Literal["usage", "charges"]
_READER_OF: Final[dict[Topic, str]] = {"usage": "rating", "charges": "invoicing"}


async def audit(
    settings: Settings, account: str | None = None, progress: Callable[[int, int], None] = lambda *_: None
) -> Report:
    async with AsyncExitStack() as stack:
        services = await installed_billing_services(settings)
        for name in OPTIONAL_SERVICES.intersection(services):
            if not await has_store(settings, name):
                raise RefusedError(
                    f"The {name} topic has records that nothing has read. Start it: `fleetbill run {name}`."
                )
        stores = {name: await stack.enter_async_context(Store(settings, name)) for name in services}
        work = _Audit(stores, await stack.enter_async_context(Cluster(settings)))
        return await work.run(account, progress)


class _Audit:
    def __init__(self, stores: Mapping[str, Store], cluster: Cluster) -> None:
        self._stores, self._cluster, self._report = stores, cluster, Report()
        self._meters = [meter for meter in METERS if meter.name in stores]
        self._intakes: dict[str, dict[str, Intake]] = {}
        self._stalled: set[tuple[str, str]] = set()

    async def run(self, account: str | None, progress: Callable[[int, int], None]) -> Report:
        report, books = self._report, self._stores["invoicing"]
        caught_up = await asyncio.gather(*map(self._catches_up, self._stores))
        report.behind = [name for name, done in zip(self._stores, caught_up, strict=True) if not done]
        if account is None:
            self._intakes = {
                name: await read_intakes(self._stores[name]) for name in self._stores if name != "rating"
            }
            report.differences += [*unaccounted(self._intakes), *await gaps_in_numbers(books)]
        known: set[str] = set()
        for name, store in self._stores.items():
            known.update(
                row[0] for row in await store.fetch(REVISIONS.accounts if name == "rating" else SQL.accounts)
            )
        if account is not None and account not in known:
            raise UnknownAccountError(account)
        names = sorted(known) if account is None else [account]
        for start in range(0, len(names) or 1, _BATCH_ACCOUNTS):
            batch = names[start : start + _BATCH_ACCOUNTS]
            for meter in self._meters:
                await self._check_meter(meter, batch, with_catalogs=account is None and not start)
            for name, reason in (await narrowing(partial(check_books, books, report), batch)).items():
                report.differences.append(Difference("invoices", name, f"its books cannot be read: {reason}"))
            report.accounts += len(batch)
            progress(report.accounts, len(names))
        if account is None:
            self._add_unstored_records()
        return report

    async def _catches_up(self, service: str) -> bool:
        store, ends = self._stores[service], await self._cluster.ends(service_named(service).readers)
        if await is_running(store):
            with suppress(TimeoutError):
                await asyncio.wait_for(until_stored(store, ends, ends), _WAIT_S)
        return not await lag(store, ends)

    async def _delivered(self, sender: str, topic: Topic) -> bool:
        """Waits until the reader has stored all that the sender has queued. After one timeout it waits no more."""
        source, reader = self._stores[sender], _READER_OF[topic]
        if (sender, topic) not in self._stalled:
            running = await is_running(source) and await is_running(self._stores[reader])
            with suppress(TimeoutError):
                async with asyncio.timeout(_WAIT_S if running else 1):
                    watermark = await source.value(COMMON.last_queued)
                    await until_none(lambda: source.value(COMMON.any_queued_through, watermark))
                    await until_stored(self._stores[reader], await self._cluster.ends([topic]), [topic])
                    return True
        self._stalled.add((sender, topic))
        return False

    async def _arrived(
        self, sender: str, topic: Topic, meter: str, states: Mapping[str, State]
    ) -> dict[str, Stream]:
        """Leaves out the accounts whose revision is still on its way, and reports those for which it never comes."""
        read = partial(read_streams, self._stores[_READER_OF[topic]], topic, meter)
        streams = await read(list(states))
        short = [name for name in states if streams[name].revision < states[name].revision]
        if short and await self._delivered(sender, topic):
            streams |= await read(short)
            for name in short:
                if streams[name].revision < states[name].revision:
                    what = (
                        f"{_READER_OF[topic]} never got revision {states[name].revision} of the {meter} meter"
                    )
                    self._report.differences.append(Difference(topic, name, what, sender))
        return {name: stream for name, stream in streams.items() if stream.revision >= states[name].revision}

    async def _check_meter(self, meter: Meter, names: list[str], *, with_catalogs: bool) -> None:
        store, now = self._stores[meter.name], time.time_ns()
        snapshot = await Snapshot.take(store, names)
        states = snapshot.states
        usage = await self._arrived(meter.name, "usage", meter.name, states)
        charges = await self._arrived("rating", "charges", meter.name, {name: states[name] for name in usage})
        latest = {row["account"]: row["revision"] for row in await store.fetch(SQL.revisions, names)}
        recounted = snapshot.recount(meter, month_of(now))
        for name, metered in recounted.items():
            if isinstance(metered, Exception):
                what = f"the {meter.name} meter's rules fail on its events: {describe(metered)}"
                self._report.differences.append(Difference("usage", name, what))
                continue
            state, counts = states[name], month_messages(meter.name, name, metered.statements)
            # A reader can also be ahead of a meter that has not moved: the meter's store was restored.
            moved = latest.get(name, 0) != state.revision or meter.name in self._report.behind
            since = min(
                self._compare("usage", meter.name, name, counts, usage.get(name), state, moved=moved),
                self._compare(
                    "charges", meter.name, name, [*map(rate, counts)], charges.get(name), state, moved=moved
                ),
            )
            if since != NEVER:
                self._report.unchecked.append(
                    Unchecked(name, meter.name, month_text(since) if since else None)
                )
        for name in (*names, "") if with_catalogs else names:
            recount = recounted.get(name)
            marks = states[name].marks if name else frozenset()
            counted = recount if isinstance(recount, Metered) else Metered()
            intakes = self._intakes.get(meter.name)
            for topic, fates in fates_of(
                meter, snapshot.stored.get(name, []), counted, marks, intakes, now
            ).items():
                if topic != ACCOUNTS or meter.name == _REPORTS_ACCOUNTS_TOPIC:
                    self._report.records.setdefault((topic, meter.name), Counter()).update(fates)

    def _compare(
        self,
        topic: Topic,
        meter: str,
        account: str,
        expected: Sequence[MonthMessage],
        stream: Stream | None,
        state: State,
        *,
        moved: bool,
    ) -> Month:
        """Returns the first month that could not be checked."""
        if stream is None:
            return BEGINNING
        moving, unchecked = min(state.moving, stream.moved_since(state.revision) if moved else NEVER), NEVER
        for month, what in mismatches(expected, stream.month_messages):
            if month >= moving:
                unchecked = min(unchecked, month)
            else:
                mended_by = meter if topic == "usage" else "rating"
                self._report.differences.append(Difference(topic, account, what, mended_by))
        return unchecked

    def _add_unstored_records(self) -> None:
        for meter in self._meters:
            topics = (*meter.topics, ACCOUNTS) if meter.name == _REPORTS_ACCOUNTS_TOPIC else meter.topics
            for topic in topics:
                intake = self._intakes[meter.name][topic]
                fates = self._report.records.setdefault((topic, meter.name), Counter())
                # A record published earlier may have taken a counted event's place while the audit ran.
                fates[COUNTED] += intake.stored - fates.total()
                fates.update({("duplicate", ""): intake.duplicates, ("dead_letter", ""): intake.rejected})

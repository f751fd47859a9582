"""Usage names its prices, so it is priced as it is stored, with no aggregation step."""

from dataclasses import dataclass
from functools import partial
from time import monotonic
from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.usage import MonthMessage, Usage
from fleetbill_core.calendar import BEGINNING, NEVER, Month, month_text
from fleetbill_rating.domain.rules import rate
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.exchange import outbox
from fleetbill_runtime.exchange.revisions import SQL, Advance, RevisionReader, Stream, read_month_message
from fleetbill_runtime.kafka.batches import Outcome, Read
from fleetbill_runtime.kafka.sending import Outgoing, outgoing
from fleetbill_runtime.postgres.long_steps import TooSlowError, compute
from fleetbill_runtime.postgres.queries import COMMON
from fleetbill_runtime.postgres.store import Connection, Store
from fleetbill_runtime.replica import Replica, source_of
from fleetbill_runtime.slicing import in_slices

# A message takes milliseconds. Intake waits meanwhile, and counts as stalled after a minute.
MESSAGE_LIMIT_S = 45
_SLICE_S: Final = 0.5
_REBUILD_ACCOUNTS: Final = 20


@dataclass(frozen=True, slots=True)
class _Revision:
    """One revision of charges."""

    number: int
    previous: int
    since: Month
    usage: list[MonthMessage]
    kind: str = "charges.rated"


class _Pricing:
    """Its edition, a time in microseconds, sets it apart from any other pricing of the same revisions."""

    def __init__(self, revisions: list[_Revision], source: str, edition: int) -> None:
        self._source, self._edition = source, edition
        self._waiting = [
            (revision, index, usage)
            for revision in reversed(revisions)
            for index, usage in reversed(list(enumerate(revision.usage)))
            if isinstance(usage, Usage)
        ]
        self._too_slow: dict[str, str] = {}  # by account, the reason

    async def queue(self, connection: Connection) -> None:
        while self._waiting:
            messages: list[Outgoing] = []
            try:
                await compute(connection, partial(self._price_some, messages), limit_s=MESSAGE_LIMIT_S)
            except TooSlowError as error:
                messages = messages.copy()  # The abandoned thread may still add to the list.
                if len(messages) < len(self._waiting):
                    _, _, usage = self._waiting[-1 - len(messages)]
                    self._too_slow[usage.account] = f"rating failed on it: {error}"
            del self._waiting[len(self._waiting) - len(messages) :]
            await outbox.queue(connection, messages)

    def _price_some(self, messages: list[Outgoing]) -> None:
        deadline = monotonic() + _SLICE_S
        for revision, index, usage in reversed(self._waiting):
            messages.append(self._message(revision, index, usage))
            if monotonic() > deadline:
                return

    def _message(self, revision: _Revision, index: int, usage: Usage) -> Outgoing:
        if reason := self._too_slow.get(usage.account):
            usage = usage.model_copy(update={"counts": [], "held": reason})
        charges = rate(usage, self._edition)
        charges.revision, charges.index, charges.messages = revision.number, index, len(revision.usage)
        whole = revision.since == BEGINNING
        charges.previous, charges.since = (
            (0, None) if whole else (revision.previous, month_text(revision.since))
        )
        name = f"{usage.account}:{usage.meter}:{revision.number}:{self._edition}:{index}"
        send = partial(outgoing, revision.kind, self._source, name, usage.account, self._edition * 1000)
        try:
            return send(charges)
        except ValueError as error:
            charges.charges, charges.plan_credits, charges.held = [], {}, str(error)
            return send(charges)


async def _stored(connection: Connection, stream: Stream, since: Month) -> list[MonthMessage]:
    rows = await connection.fetch(SQL.of_stream, *stream, since)
    return [read_month_message(topics.USAGE, body) async for some in in_slices(rows, 20) for (body,) in some]


async def _revision_for(connection: Connection, stream: Stream, advance: Advance) -> _Revision:
    revision = partial(_Revision, advance.version[0], advance.previous, advance.since)
    arrived = [advance.messages_by_month[part][0] for part in sorted(advance.messages_by_month)]
    if advance.restated_since == NEVER:
        return revision(arrived, "charges.amended")
    if advance.restated_since == advance.since:
        return revision(arrived)
    return revision(await _stored(connection, stream, advance.since))  # An amendment came with a restatement.


class UsageReader(RevisionReader):
    async def store(
        self, replica: Replica, connection: Connection, reads: list[Read], outcome: Outcome
    ) -> None:
        advances = await self.advance(connection, reads)
        revisions = [await _revision_for(connection, stream, advance) for stream, advance in advances.items()]
        await _Pricing(revisions, replica.source, await connection.fetchval(COMMON.microseconds)).queue(
            connection
        )


async def price_again(store: Store, settings: Settings) -> int:
    accounts = [row["account"] for row in await store.fetch(SQL.accounts)]
    async for some in in_slices(accounts, _REBUILD_ACCOUNTS):
        async with store.transaction() as connection:
            heads = await connection.fetch(SQL.lock_accounts, some)
            edition = await connection.fetchval(COMMON.microseconds)
            for account, meter, number in heads:
                revision = _Revision(
                    number, 0, BEGINNING, await _stored(connection, (account, meter), BEGINNING)
                )
                await _Pricing([revision], source_of(settings, "rating"), edition).queue(connection)
    return len(accounts)

"""Usage names its prices, so it is priced as it is stored, with no aggregation step."""

from collections.abc import Iterable
from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.usage import MonthMessage, Usage
from fleetbill_core.calendar import BEGINNING, Month, month_text
from fleetbill_rating.domain.rules import rate
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.exchange import outbox
from fleetbill_runtime.exchange.revisions import SQL, RevisionReader, stored_messages
from fleetbill_runtime.kafka.batches import Outcome, Read
from fleetbill_runtime.kafka.sending import Outgoing, outgoing
from fleetbill_runtime.postgres.queries import COMMON
from fleetbill_runtime.postgres.store import Connection, Store
from fleetbill_runtime.replica import Replica, source_of

_REBUILD_ACCOUNTS: Final = 100


def _charges(
    month_messages: Iterable[MonthMessage],
    revision: int,
    previous: int,
    since: Month,
    source: str,
    edition: int,
) -> list[Outgoing]:
    """One revision of charges. Its edition, a time in microseconds, sets it apart from any other pricing."""
    usages = [message for message in month_messages if isinstance(message, Usage)]
    messages = []
    for index, usage in enumerate(usages):
        charges = rate(usage, edition)
        charges.revision, charges.index, charges.messages = revision, index, len(usages)
        charges.previous, charges.since = (0, None) if since == BEGINNING else (previous, month_text(since))
        name = f"{usage.account}:{usage.meter}:{revision}:{edition}:{index}"
        try:
            messages.append(outgoing("charges.rated", source, name, usage.account, edition * 1000, charges))
        except ValueError as error:
            charges.charges, charges.plan_credits, charges.held = [], {}, str(error)
            messages.append(outgoing("charges.rated", source, name, usage.account, edition * 1000, charges))
    return messages


class UsageReader(RevisionReader):
    async def store(
        self, replica: Replica, connection: Connection, reads: list[Read], outcome: Outcome
    ) -> None:
        advances = await self.advance(connection, reads)
        edition = await connection.fetchval(COMMON.microseconds)
        messages = []
        for advance in advances.values():
            month_messages = (
                advance.messages_by_month[place][0] for place in sorted(advance.messages_by_month)
            )
            messages += _charges(
                month_messages, advance.version[0], advance.previous, advance.since, replica.source, edition
            )
        await outbox.queue(connection, messages)


async def price_again(store: Store, settings: Settings) -> int:
    accounts = [row["account"] for row in await store.fetch(SQL.accounts)]
    for start in range(0, len(accounts), _REBUILD_ACCOUNTS):
        async with store.transaction() as connection:
            heads = await connection.fetch(SQL.lock_accounts, accounts[start : start + _REBUILD_ACCOUNTS])
            edition = await connection.fetchval(COMMON.microseconds)
            for account, meter, revision in heads:
                usage = [
                    message
                    for message in await stored_messages(connection, topics.USAGE, account)
                    if message.meter == meter
                ]
                await outbox.queue(
                    connection,
                    _charges(usage, revision, 0, BEGINNING, source_of(settings, "rating"), edition),
                )
    return len(accounts)

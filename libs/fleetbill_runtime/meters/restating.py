"""Adds a round's differences to the accounts' months, and publishes the months that may have changed."""

from fleetbill_core.calendar import BEGINNING, NEVER, Month
from fleetbill_metering.meter import Meter, MonthUsage
from fleetbill_metering.month_messages import month_messages
from fleetbill_metering.months import Statement, walk
from fleetbill_runtime.exchange import outbox
from fleetbill_runtime.kafka.sending import Outgoing, outgoing
from fleetbill_runtime.meters.folds import SQL
from fleetbill_runtime.meters.months import StoredMonth, stored_months
from fleetbill_runtime.meters.rounds import Account, Round
from fleetbill_runtime.postgres.queries import COMMON
from fleetbill_runtime.postgres.store import columns
from fleetbill_runtime.replica import Replica
from fleetbill_runtime.slicing import in_slices


async def restate(replica: Replica, meter: Meter, round_: Round) -> None:
    differences = {name: tally.by_month() for name, tally in round_.folds.differences.items()}
    for name, account in round_.accounts.items():
        changed = min([account.stale_since, *differences.get(name, ())])
        since = min(changed, BEGINNING if account.horizon is None else account.horizon + 1)
        account.stale_since = BEGINNING if since <= round_.configs[name].first else since
    stored = await stored_months(
        round_.connection, {name: one.stale_since - 1 for name, one in round_.accounts.items()}
    )
    # Revisions follow the clock, so that they go on rising after the store is restored from a backup.
    now = await round_.connection.fetchval(COMMON.microseconds)
    async for accounts in in_slices(round_.accounts.values(), 200):
        messages, rows = [], []
        for account in accounts:
            months = stored.pop(account.name)
            for month, difference in differences.get(account.name, {}).items():
                own = months.setdefault(month, StoredMonth())
                own.tally.merge(difference.items())
                own.changed = True
            if not account.unfinished:
                messages += _revise(replica, meter, round_, account, months, now)
                account.stale_since, account.owed = NEVER, None
            rows += [(account.name, month, *own.values()) for month, own in months.items() if own.changed]
        if rows:
            await round_.connection.execute(SQL.save_months, *columns(rows))
        await outbox.queue(round_.connection, messages)


def _revise(
    replica: Replica,
    meter: Meter,
    round_: Round,
    account: Account,
    months: dict[Month, StoredMonth],
    now: int,
) -> list[Outgoing]:
    """Months are sent even if they come out as stored: after a restore, readers may hold later ones."""
    config, since, after = round_.configs[account.name], account.stale_since, None
    horizon = account.horizon = max(round_.horizon, account.horizon or BEGINNING)
    if since > horizon:
        return []
    if since != BEGINNING:
        before = months.get(since - 1, StoredMonth())
        after = Statement(since - 1, before.levels, MonthUsage(carried=before.carried))
    tallies = {month: own.tally for month, own in months.items()}
    walked = {statement.month: statement for statement in walk(meter, config, tallies, horizon, after)}
    statements = []
    for month in sorted(month for month in walked.keys() | months.keys() if since <= month <= horizon):
        statement, old = walked.get(month) or Statement(month), months.get(month) or StoredMonth()
        if old.published or not statement.empty:
            statements.append(statement)
        usage = statement.usage
        new = StoredMonth(
            not statement.empty, old.tally, statement.levels, usage.carried, usage.causes, old.changed
        )
        if new != old:
            round_.folds.change_causes(account.name, old.causes, new.causes)
            months[month], new.changed = new, True
    changes = account.changes
    if not statements and (changes.subjects or changes.records or _may_have_published(round_, account)):
        statements.append(Statement(horizon))
    if not statements:
        return []
    whole = since == BEGINNING
    previous, account.revision = account.revision, max(account.revision + 1, now)
    revision = month_messages(
        meter.name,
        account.name,
        statements,
        revision=account.revision,
        previous=0 if whole else previous,
        since=None if whole else since,
    )
    name, at = f"{account.name}:{account.revision}", replica.clock()
    return [
        outgoing("usage.recorded", replica.source, f"{name}:{one.index}", account.name, at, one)
        for one in revision
    ]


def _may_have_published(round_: Round, account: Account) -> bool:
    """An account that has only ever been configured has no usage to take back, and is spared a message."""
    if account.has_relatives:
        return True
    return account.changes.since != NEVER and (account.revision > 0 or account.name in round_.with_voids)

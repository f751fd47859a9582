"""Adds a round's differences to the accounts' months, and publishes the months that have changed.

Sending only changes is right as long as readers hold what the store says was sent. After a restore they may hold
later usage. So the store has an *epoch*, which any restore changes, and an account's first change in a new
epoch sends all its months.
"""

from time import monotonic
from typing import Final

from fleetbill_contracts.usage import Usage
from fleetbill_core.calendar import BEGINNING, NEVER, Month, month_text, parse_month
from fleetbill_metering.meter import Meter, MonthUsage
from fleetbill_metering.months import Statement, walk
from fleetbill_runtime.exchange import outbox
from fleetbill_runtime.kafka.sending import Outgoing, outgoing
from fleetbill_runtime.meters.folds import SQL
from fleetbill_runtime.meters.months import StoredMonth, stored_months
from fleetbill_runtime.meters.parts import as_sent, in_parts
from fleetbill_runtime.meters.rounds import Account, Round
from fleetbill_runtime.meters.work import SQL as WORK
from fleetbill_runtime.postgres.store import columns
from fleetbill_runtime.replica import Replica
from fleetbill_runtime.slicing import in_slices

WALK_S = 2.0  # Accounts whose turn has not come by then are left to the next round.
_SLICE_ACCOUNTS: Final = 100


class _Revision:
    """What walking an account's months has found to send."""

    def __init__(self) -> None:
        self.messages: list[Usage] = []  # every month that has usage, or had
        self.changed: list[Usage] = []
        self.same_parts = True  # No month has more or fewer parts than before.


async def restate(replica: Replica, meter: Meter, round_: Round) -> None:
    connection, deadline = round_.connection, monotonic() + WALK_S
    differences = {name: tally.by_month() for name, tally in round_.folds.differences.items()}
    # Revisions follow the clock, so that they go on rising after the store is restored from a backup.
    [(epoch, now)] = await connection.fetch(WORK.epoch)
    with_family = {account.name for family in round_.families for account in family[1:]}
    out_of_time, started = False, False
    async for accounts in in_slices(round_.accounts.values(), _SLICE_ACCOUNTS):
        for account in accounts:
            account.stale_since = min([account.stale_since, *differences.get(account.name, ())])
            if account.epoch != epoch and account.stale_since != NEVER:
                account.resend_since = BEGINNING
        since = {account.name: _walk_from(round_, account) for account in accounts}
        stored = await stored_months(connection, {name: month - 1 for name, month in since.items()})
        messages, rows = [], []
        for account in accounts:
            months = stored.pop(account.name)
            for month, difference in differences.get(account.name, {}).items():
                stored_month = months.setdefault(month, StoredMonth())
                stored_month.tally.merge(difference.items())
                stored_month.changed = True
            if account.name not in with_family:
                out_of_time = started and monotonic() > deadline
            account.postponed = out_of_time and not account.unfinished
            if not account.unfinished and not account.postponed:
                revision, started = _walk(meter, round_, account, months, since[account.name]), True
                messages += _publish(replica, meter, round_, account, revision, epoch, now)
                account.stale_since, account.resend_since, account.owed = NEVER, NEVER, None
            rows += [(account.name, month, *row.values()) for month, row in months.items() if row.changed]
        if rows:
            await connection.execute(SQL.save_months, *columns(rows))
        await outbox.queue(connection, messages)
    if turns := [(name, account.owed or 0) for name, account in round_.accounts.items() if account.postponed]:
        await connection.execute(WORK.add_turns, NEVER, *columns(turns))


def _walk_from(round_: Round, account: Account) -> Month:
    unwalked = BEGINNING if account.horizon is None else account.horizon + 1
    since = min(account.stale_since, account.resend_since, unwalked)
    return BEGINNING if since <= round_.configs[account.name].first else since


def _walk(
    meter: Meter, round_: Round, account: Account, months: dict[Month, StoredMonth], since: Month
) -> _Revision:
    """Brings the stored months up to date."""
    revision, after = _Revision(), None
    horizon = account.horizon = max(round_.horizon, account.horizon or BEGINNING)
    if since > horizon:
        return revision
    if since != BEGINNING:
        before = months.get(since - 1, StoredMonth())
        after = Statement(since - 1, before.levels, MonthUsage(carried=before.carried))
    tallies = {month: stored.tally for month, stored in months.items()}
    walked = {
        statement.month: statement
        for statement in walk(meter, round_.configs[account.name], tallies, horizon, after)
    }
    if account.held_since >= since:
        account.held_since = min(
            (month for month, statement in walked.items() if statement.held), default=NEVER
        )
    for month in sorted(month for month in walked.keys() | months.keys() if since <= month <= horizon):
        statement, old = walked.get(month) or Statement(month), months.get(month) or StoredMonth()
        parts = (
            in_parts(meter.name, account.name, statement, old.sent)
            if old.published or not statement.empty
            else []
        )
        sent = [] if statement.empty else list(map(as_sent, parts))
        revision.messages += parts
        if len(sent) != len(old.sent):
            revision.changed += parts
            revision.same_parts = False
        elif sent:
            revision.changed += [
                part for part, new, was in zip(parts, sent, old.sent, strict=True) if new != was
            ]
        usage = statement.usage
        new = StoredMonth(
            bool(sent), old.tally, statement.levels, usage.carried, usage.causes, sent, old.changed
        )
        if new != old:
            round_.folds.change_causes(account.name, old.causes, new.causes)
            months[month], new.changed = new, True
    return revision


def _publish(
    replica: Replica, meter: Meter, round_: Round, account: Account, revision: _Revision, epoch: str, now: int
) -> list[Outgoing]:
    """A revision restates every month from its first change on. Where months come in parts, it amends them."""
    since = min([account.resend_since, *(parse_month(message.period) for message in revision.changed[:1])])
    messages = [message for message in revision.messages if parse_month(message.period) >= since]
    if not messages and since == BEGINNING and _may_have_published(round_, account):
        messages = in_parts(meter.name, account.name, Statement(account.horizon or round_.horizon), [])
    if not messages:
        return []
    amends = account.epoch == epoch and account.resend_since == NEVER and revision.same_parts
    if amends and any(message.parts > 1 for message in messages):
        kind, messages, account.amended_since = (
            "usage.amended",
            revision.changed,
            min(account.amended_since, since),
        )
    else:
        kind = "usage.recorded"
        if since <= account.amended_since:
            account.amended_since = NEVER
    whole = since == BEGINNING
    previous, account.revision = account.revision, max(account.revision + 1, now)
    account.epoch = epoch if whole else account.epoch
    for index, message in enumerate(messages):
        message.revision, message.index, message.messages = account.revision, index, len(messages)
        message.previous, message.since = (0, None) if whole else (previous, month_text(since))
    name, at = f"{account.name}:{account.revision}", replica.clock()
    return [
        outgoing(kind, replica.source, f"{name}:{message.index}", account.name, at, message)
        for message in messages
    ]


def _may_have_published(round_: Round, account: Account) -> bool:
    """An account that has only ever been configured has no usage to take back, and is spared a message."""
    has_events = bool(account.changes.subjects or account.changes.records)
    return has_events or account.revision > 0 or account.has_relatives or account.name in round_.with_voids

"""Raises a notice for each overdue invoice, and withdraws it when the invoice is no longer overdue."""

from hashlib import blake2b
from typing import Final, NamedTuple
from uuid import UUID

from aiokafka import ConsumerRecord

from fleetbill_contracts.events import InvalidEventError
from fleetbill_contracts.messages import Notice, Offsets
from fleetbill_contracts.published import read_published
from fleetbill_core.calendar import DAY, END_OF_TIME, Day, Instant, instant_text, parse_instant
from fleetbill_receivables.domain.allocation import allocate
from fleetbill_receivables.domain.ledger import Ledger
from fleetbill_receivables.store.ledgers import BATCH_ACCOUNTS, SQL, load_ledgers, note_changes
from fleetbill_runtime.exchange import outbox
from fleetbill_runtime.ingest.positions import lag, until_stored
from fleetbill_runtime.kafka.batches import Outcome, Read
from fleetbill_runtime.kafka.sending import Outgoing, outgoing
from fleetbill_runtime.postgres.store import Connection, columns
from fleetbill_runtime.replica import Replica
from fleetbill_runtime.upgrades import upgrade

KIND: Final = "invoice_overdue"

_OWN: Final = b'"meter":"receivables"'


class NoticeState(NamedTuple):
    account: str
    number: str
    at: Instant  # when the invoice became overdue
    generation: int


async def publish_notices(replica: Replica) -> None:
    while replica.beat("notices"):
        await upgrade(replica)
        while replica.beat("notices") and await replica.store.value(
            SQL.any_check_due, replica.clock() // DAY
        ):
            # A payment that is merely behind in the queue, as after a restore, must not cause a reminder.
            ends = await replica.cluster.ends(replica.service.readers)
            await until_stored(replica.store, ends, ends)
            if not await _check_some(replica, ends):
                break
            replica.outbox_wakeup.wake()
        await replica.work_wakeup.wait(1)
        await replica.pause(0.2)  # Payments that come close together then share one check.


async def _check_some(replica: Replica, ends: Offsets) -> bool:
    """False if another replica is at it, or the store has just been restored."""
    now = replica.clock()
    async with replica.store.transaction() as connection:
        if not await connection.fetchval(SQL.try_lock_checks) or await lag(connection, ends):
            return False
        taken = await connection.fetch(SQL.take_checks, now // DAY, BATCH_ACCOUNTS)
        accounts = sorted({row["account"] for row in taken})
        sent: dict[str, dict[str, NoticeState]] = {account: {} for account in accounts}
        for row in await connection.fetch(SQL.notices_of, accounts):
            sent[row["account"]][row["number"]] = NoticeState(*row)
        changes, next_checks = [], []
        for ledger in await load_ledgers(connection, accounts):
            changes += _changes(ledger, sent[ledger.account], now // DAY)
            if (day := ledger.next_change(now // DAY)) is not None:
                next_checks.append((ledger.account, day))
        if next_checks:
            await connection.execute(SQL.add_checks, *columns(next_checks))
        if changes:
            await connection.execute(SQL.keep_notices, *columns(sorted(changes)))
            await outbox.queue(connection, [_message(replica, change, now) for change in changes])
    return True


def _changes(ledger: Ledger, sent: dict[str, NoticeState], today: Day) -> list[NoticeState]:
    overdue_since = {
        claim.document.number: (today - days + 1) * DAY
        for claim in allocate(ledger, today).claims
        if (days := claim.days_overdue(today))
    }
    changes = [
        state._replace(generation=state.generation + 1)
        for number, state in sent.items()
        if state.generation % 2 and number not in overdue_since
    ]
    for number, since in overdue_since.items():
        generation = sent[number].generation if number in sent else 0
        if generation % 2 == 0:
            changes.append(NoticeState(ledger.account, number, since, generation + 1))
    return changes


def _message(replica: Replica, state: NoticeState, now: Instant) -> Outgoing:
    digest = blake2b("\0".join((KIND, state.account, state.number)).encode(), digest_size=16).digest()
    notice = Notice(
        notice=str(UUID(bytes=digest)),
        generation=state.generation,
        meter=replica.name,
        account=state.account,
        subject=state.number,
        at=instant_text(state.at),
        kind=KIND,
        plan="",
    )
    kind = "notice.raised" if state.generation % 2 else "notice.withdrawn"
    return outgoing(kind, replica.source, f"{notice.notice}:{state.generation}", state.account, now, notice)


class NoticeReader:
    """Reads the service's own notices back, so that a restored store knows what it has sent."""

    def read(self, topic: str, record: ConsumerRecord) -> NoticeState | None:
        if not record.value or _OWN not in record.value:
            return None
        notice = read_published(topic, record.value)[1]
        if not isinstance(notice, Notice) or notice.kind != KIND:
            return None
        at = parse_instant(notice.at)
        if not 0 < at <= END_OF_TIME or notice.generation >= 2**30:
            raise InvalidEventError((("data",), "its time or generation is out of range"))
        return NoticeState(notice.account, notice.subject, at, notice.generation)

    async def store(
        self, replica: Replica, connection: Connection, reads: list[Read], outcome: Outcome
    ) -> None:
        states = sorted((state for _, _, state in reads if state), key=lambda state: state.generation)
        if latest := {(state.account, state.number): state for state in states}:
            news = await connection.fetch(SQL.keep_notices, *columns(sorted(latest.values())))
            await note_changes(connection, (row["account"] for row in news))

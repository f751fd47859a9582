"""Begins a round: locks accounts, and takes their work."""

from collections.abc import Collection, Sequence
from hashlib import blake2b
from itertools import zip_longest
from typing import Final

from asyncpg import Record

from fleetbill_core.calendar import BEGINNING, NEVER, Month
from fleetbill_metering.meter import Fingerprint, Meter
from fleetbill_runtime.event_store import packs
from fleetbill_runtime.event_store.loading import distinct, families, load_versioned_configs
from fleetbill_runtime.event_store.rows import SQL as EVENTS
from fleetbill_runtime.event_store.rows import SUBJECT_BUCKET, account_hash
from fleetbill_runtime.meters.folds import Folds
from fleetbill_runtime.meters.rounds import Account, Round
from fleetbill_runtime.meters.work import (
    CHUNK_SUBJECTS,
    SQL,
    SUBJECT_SIZE,
    Payload,
    first_month_changed,
    read_payload,
)
from fleetbill_runtime.postgres.json_text import from_json, to_json
from fleetbill_runtime.postgres.store import Connection, columns

ROUND_SIZE: Final = 200_000


async def claim(
    connection: Connection,
    most: int,
    only: Sequence[str] | None,
    *,
    by_family: bool,
    skip: Collection[str] = (),
) -> list[list[Account]]:
    """Locks accounts that have work, those that waited longest first. A family is locked whole or skipped."""
    if only is None:
        claimed = await connection.fetch(SQL.claim, most, list(skip))
    else:
        claimed = await connection.fetch(SQL.claim_named, [only] if isinstance(only, str) else only)
    rows = {row["account"]: row for row in claimed}
    if not by_family or not rows:
        return [[Account.of(row)] for row in rows.values()]
    related = await families(connection, rows)
    if relatives := sorted(related.keys() - rows.keys()):
        rows |= {row["account"]: row for row in await connection.fetch(SQL.claim_relatives, relatives)}
    whole = (family for family in distinct(related) if all(name in rows for name in family))
    return [[Account.of(rows[name]) for name in family] for family in whole]


async def begin(connection: Connection, meter: Meter, groups: list[list[Account]], horizon: Month) -> Round:
    """Takes as much of the claimed accounts' work as one round can hold."""
    waiting: dict[str, list[Record]] = {account.name: [] for group in groups for account in group}
    for row in sorted(await connection.fetch(SQL.waiting, list(waiting)), key=lambda row: row["id"]):
        waiting[row["account"]].append(row)
    accounts: dict[str, Account] = {}
    last_taken: list[tuple[str, int]] = []
    room = ROUND_SIZE
    for group in groups:
        if accounts and sum(row["size"] for account in group for row in waiting[account.name]) > room:
            break
        for account in group:
            accounts[account.name], account.has_relatives, last = account, len(group) > 1, None
            for row in waiting[account.name]:
                # The config is read as it is now, so its work counts now, even if its row has to wait.
                account.stale_since = min(account.stale_since, row["since"])
                if room > 0 or last is None:
                    room, last = room - row["size"], row["id"]
                else:
                    account.more_waiting = True
                    account.unfinished |= row["whole"]
            if last is not None:
                last_taken.append((account.name, last))
    await _take(connection, accounts, last_taken)
    related = [group for group in groups if len(group) > 1 and group[0].name in accounts]
    for family in related:
        owed = min((account.owed for account in family if account.owed is not None), default=None)
        for account in family:
            account.owed = owed
    configs, versions = await load_versioned_configs(connection, accounts)
    for name, account in accounts.items():
        if account.config_version != versions[name]:
            account.config_version, config = versions[name], configs[name]
            account.catalogs = to_json(
                sorted({config.settings(month).catalog for month in config.turning_months()})
            )
            await _rebase(connection, account, meter.fingerprint(config))
    voids = await connection.fetch(EVENTS.with_voids, [account_hash(name) for name in accounts])
    return Round(
        connection, horizon, accounts, related, configs, {row["account"] for row in voids}, Folds(connection)
    )


async def _take(
    connection: Connection, accounts: dict[str, Account], last_taken: list[tuple[str, int]]
) -> None:
    for name, watermark, since, resend, payload in await connection.fetch(SQL.take, *columns(last_taken)):
        account = accounts[name]
        account.owed = watermark if account.owed is None else min(account.owed, watermark)
        account.changes.since = min(account.changes.since, since)
        if resend:
            account.resend_since = min(account.resend_since, since)
        if payload is not None:
            account.changes.add(read_payload(payload))
    for name, keys in await connection.fetch(SQL.take_packed_voids, list(accounts)):
        await packs.unpack(connection, (await packs.search(connection, name, keys)).values())
    for name, subject, bucket, at in await connection.fetch(SQL.take_voids, list(accounts)):
        if bucket >= SUBJECT_BUCKET:
            account = accounts[name]
            account.changes.add(Payload({subject: first_month_changed(at)}, reread=True))
            account.changes.since = min(account.changes.since, first_month_changed(at))
            account.stale_since = min(account.stale_since, first_month_changed(at))


def _first_difference(old: Fingerprint, new: Fingerprint) -> Month:
    for before, now in zip_longest(old, new):
        if before != now:
            return min(change[0] for change in (before, now) if change is not None)
    return NEVER


def stored_form(fingerprint: Fingerprint) -> str:
    digests = [
        (month, blake2b(to_json(value).encode(), digest_size=16).hexdigest()) for month, value in fingerprint
    ]
    return to_json(digests)


async def _rebase(connection: Connection, account: Account, fingerprint: Fingerprint) -> None:
    """If the config that the stored folds depend on has changed, all the account's subjects are folded again."""
    old, account.fingerprint = account.fingerprint, stored_form(fingerprint)
    if old is not None and old != account.fingerprint:
        since = max(_first_difference(from_json(old), from_json(account.fingerprint)) - 1, BEGINNING)
        arguments = account.name, account.owed or 0, since, CHUNK_SUBJECTS, SUBJECT_SIZE
        added = await connection.execute(SQL.add_all_subjects, *arguments) != "INSERT 0 0"
        account.stale_since, account.rebased = min(account.stale_since, since), True
        account.unfinished |= added
        account.more_waiting |= added

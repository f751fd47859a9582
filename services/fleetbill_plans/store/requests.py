"""The stored requests for credits."""

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from hashlib import blake2b
from typing import Any, Final, TypeAlias

from fleetbill_plans.domain.demand import Request
from fleetbill_plans.domain.turns import Queue, is_renewal_queue, month_of_queue
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection, columns

SQL: Final = Queries("fleetbill_plans", "store/pool.sql")

Device: TypeAlias = tuple[str, str]  # account and device id

_COLUMNS: Final = ("account", "device", "pool", *Request._fields)


@lru_cache(maxsize=4096)
def _pool_hash(account: str, plan: str) -> bytes:
    return blake2b(f"{account}\0{plan}".encode(), digest_size=16).digest()


async def forget_requests(connection: Connection, accounts: Collection[str]) -> None:
    if accounts:
        await connection.execute(SQL.forget_accounts, list(accounts))


async def take_requests(connection: Connection, devices: Collection[Device]) -> dict[str, list[Request]]:
    """Deletes these devices' requests, and returns them by account."""
    requests: dict[str, list[Request]] = {}
    if devices:
        for account, *fields in await connection.fetch(SQL.take_of_devices, *columns(devices)):
            requests.setdefault(account, []).append(Request(*fields))
    return requests


async def add_requests(connection: Connection, requests: Mapping[Device, Sequence[Request]]) -> None:
    rows = [
        (account, device, _pool_hash(account, request.plan), *request)
        for (account, device), device_requests in requests.items()
        for request in device_requests
    ]
    if rows:
        await connection.copy_records_to_table("credit_requests", records=rows, columns=_COLUMNS)


class StoredRequests:
    """The `RequestIndex` of one account."""

    def __init__(self, connection: Connection, account: str) -> None:
        self._connection, self._account = connection, account

    async def count(self, plan: str, queue: Queue, low: bytes, high: bytes) -> int:
        query = SQL.count_renewals if is_renewal_queue(queue) else SQL.count_starts
        return int(await self._value(query, plan, queue, low, high))

    async def key_after(self, plan: str, queue: Queue, low: bytes, skip: int) -> bytes:
        query = SQL.renewal_after if is_renewal_queue(queue) else SQL.start_after
        return bytes(await self._value(query, plan, queue, low, skip))

    async def key_before(self, plan: str, queue: Queue, high: bytes, skip: int) -> bytes:
        query = SQL.renewal_before if is_renewal_queue(queue) else SQL.start_before
        return bytes(await self._value(query, plan, queue, high, skip))

    async def devices(
        self, plan: str, queue: Queue, low: bytes, high: bytes, *, last_only: bool
    ) -> list[str]:
        if not is_renewal_queue(queue):
            query = SQL.starting_devices
        else:
            query = SQL.devices_renewing_last if last_only else SQL.renewing_devices
        rows = await self._connection.fetch(
            query, _pool_hash(self._account, plan), month_of_queue(queue), low, high
        )
        return [row["device"] for row in rows]

    async def _value(self, query: str, plan: str, queue: Queue, *arguments: object) -> Any:
        pool = _pool_hash(self._account, plan)
        value = await self._connection.fetchval(query, pool, month_of_queue(queue), *arguments)
        if value is None:
            raise LookupError(
                f"requests for {plan!r} credits are missing from the store; run `fleetbill rebuild plans`"
            )
        return value

"""Long computations inside a transaction.

Postgres ends a transaction that idles for 30 s, and Kafka drops a consumer whose event loop is blocked for 10 s.
So the computation runs in a thread, while the event loop makes its queries and keeps the transaction alive.
A process that is really frozen does neither, and still loses its locks.
"""

import asyncio
import ctypes
import threading
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any, Final, NamedTuple, TypeVar, cast

from asyncpg.cursor import Cursor

from fleetbill_runtime.postgres.store import Connection

STEP_LIMIT_S = 100  # Less than the store's timeout for a query, which would count as an outage.
_KEEP_ALIVE_S: Final = 5

_Result = TypeVar("_Result")


class TooSlowError(Exception):
    """Not an outage: the same work would be as slow the next time."""


class _Abandoned(SystemExit):
    """Ends a thread whose result nobody waits for. An event loop lets only this kind of exception through."""


class _Query(NamedTuple):
    make: Callable[[], Awaitable[Any]]
    answer: Future[Any]


class _Relayed:
    """Stands in for a connection or cursor in the thread. Each method that is awaited runs on the event loop."""

    def __init__(self, target: object, post: Callable[[_Query], object]) -> None:
        self._target, self._post = target, post

    def __getattr__(self, name: str) -> Callable[..., Awaitable[Any]]:
        async def call(*arguments: object, **named: object) -> Any:
            query = _Query(partial(getattr(self._target, name), *arguments, **named), Future())
            self._post(query)
            while not wait([query.answer], timeout=1).done:
                pass  # A thread can be abandoned only between two waits.
            result = query.answer.result()
            return _Relayed(result, self._post) if isinstance(result, Cursor) else result

        return call


async def run_aside(
    connection: Connection,
    work: Callable[[Connection], Coroutine[Any, Any, _Result]],
    *,
    step_limit_s: float | None = None,
    total_limit_s: float = float("inf"),
) -> _Result:
    """Runs `work` in a thread, on an event loop of its own. It may use only the connection that it is given.

    Raises TooSlowError if it computes for `step_limit_s` without a query, or takes `total_limit_s` in all.
    """
    queries: asyncio.Queue[_Query | None] = asyncio.Queue()
    outcome: Future[_Result] = Future()
    loop = asyncio.get_running_loop()

    def post(query: _Query | None) -> None:
        loop.call_soon_threadsafe(queries.put_nowait, query)

    def run() -> None:
        with suppress(_Abandoned):
            try:
                outcome.set_result(asyncio.run(work(cast(Connection, _Relayed(connection, post)))))
            except Exception as error:
                outcome.set_exception(error)
            with suppress(RuntimeError):  # The service has stopped, and its event loop is closed.
                post(None)

    thread, deadline = threading.Thread(target=run, daemon=True), monotonic() + total_limit_s
    thread.start()
    try:
        while query := await _next_query(connection, queries, step_limit_s or STEP_LIMIT_S):
            if monotonic() > deadline:
                raise TooSlowError(f"it took more than {total_limit_s:g} s")
            await _answer(query)
    finally:
        if not outcome.done() and thread.is_alive():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_Abandoned)
            )
    return outcome.result()


async def compute(
    connection: Connection, work: Callable[[], _Result], *, limit_s: float | None = None
) -> _Result:
    """`run_aside` for a function that makes no queries."""

    async def run(_: Connection) -> _Result:
        return work()

    return await run_aside(connection, run, step_limit_s=limit_s)


async def keeping_alive(connection: Connection, work: Awaitable[_Result]) -> _Result:
    """Keeps a transaction, and so its locks, while waiting for work that uses other connections."""
    task = asyncio.ensure_future(work)
    try:
        while not (await asyncio.wait([task], timeout=_KEEP_ALIVE_S))[0]:
            await connection.execute("SELECT")
    finally:
        task.cancel()
    return task.result()


async def _next_query(
    connection: Connection, queries: asyncio.Queue[_Query | None], limit_s: float
) -> _Query | None:
    """Counts waits of a second instead of reading a clock, so that time spent frozen is not held against the work."""
    waited_s = 0
    while waited_s < limit_s:
        with suppress(TimeoutError):
            async with asyncio.timeout(1):
                return await queries.get()
        waited_s += 1
        if waited_s % _KEEP_ALIVE_S == 0:
            await connection.execute("SELECT")
    raise TooSlowError(f"one step took more than {limit_s:g} s")


async def _answer(query: _Query) -> None:
    limit = asyncio.timeout(STEP_LIMIT_S)
    try:
        async with limit:
            query.answer.set_result(await query.make())
    except Exception as error:
        if limit.expired():
            raise TooSlowError(f"one query took more than {STEP_LIMIT_S:g} s") from None
        query.answer.set_exception(error)

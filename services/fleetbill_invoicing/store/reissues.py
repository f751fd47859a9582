"""Requests to reissue, and what became of them."""

from collections.abc import Sequence
from typing import Final

from asyncpg import Record

from fleetbill_contracts.messages import CloseFinished, CloseRequested, IgnoredRequest, Offsets
from fleetbill_contracts.topics import ACCOUNTS
from fleetbill_invoicing.domain.reissues import Candidate, obstacle
from fleetbill_runtime.event_store.rows import key_of, to_event
from fleetbill_runtime.exchange.closes import CloseReader
from fleetbill_runtime.kafka.batches import Outcome, Read
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Connection, Store, columns
from fleetbill_runtime.replica import Replica

SQL: Final = Queries("fleetbill_invoicing", "store/reissues.sql")


async def find_candidate(source: Store | Connection, number: str, account: str = "") -> Record | None:
    """If an account is named, another account's invoice is not found."""
    rows = await source.fetch(SQL.candidate, number)
    return rows[0] if rows and account in ("", rows[0]["account"]) else None


def obstacle_of(candidate: Record | None) -> str | None:
    if candidate is None:
        return obstacle(None)
    return obstacle(Candidate(candidate["kind"], candidate["total"], candidate["cancelled_by"]))


def reason_to_ignore(request: Record, candidate: Record | None) -> str | None:
    """For the row of an open request. It does not depend on how soon the request is looked at."""
    if candidate is None:
        return obstacle(None)
    if candidate["request"] == request["key"]:
        return None  # Its credit note is issued, and its replacement is due.
    if (body := candidate["close_request"]) and _is_in(CloseRequested.model_validate_json(body).cut, request):
        return "the request was sent before that invoice was issued"
    return obstacle_of(candidate)


def _is_in(cut: Offsets, event: Record) -> bool:
    ends = cut.get(ACCOUNTS, [])
    return bool(event["partition"] < len(ends) and event["log_offset"] < ends[event["partition"]])


async def candidate_for(source: Store | Connection, request: Record) -> Record | None:
    return await find_candidate(source, to_event(request).data["invoice"], request["account"])


async def keep_ignored(connection: Connection, ignored: Sequence[IgnoredRequest]) -> None:
    rows = [
        (key_of(ACCOUNTS, request.account, request.source, request.id), request.reason) for request in ignored
    ]
    if rows:
        await connection.execute(SQL.ignore, *columns(sorted(rows)))


class DecisionReader(CloseReader):
    """Also reads back which requests were ignored, so that a restored store does not decide them again."""

    async def store(
        self, replica: Replica, connection: Connection, reads: list[Read], outcome: Outcome
    ) -> None:
        await super().store(replica, connection, reads, outcome)
        finishes = (step for _, _, step in reads if isinstance(step, CloseFinished))
        await keep_ignored(connection, [request for finish in finishes for request in finish.ignored])

"""Idempotency keys. An action's event is stored before it is sent, so a retry can only send that same event."""

from dataclasses import dataclass
from hashlib import sha256
from typing import Final, Self

from asyncpg import Record

from fleetbill_portal.problems import ProblemError, invalid
from fleetbill_portal.tokens import SQL
from fleetbill_portal.visits import Visit
from fleetbill_runtime.postgres.store import Store

MAX_KEY: Final = 255


@dataclass(frozen=True)
class Key:
    store: Store
    scope: str
    text: str
    request: bytes

    @classmethod
    def of(cls, visit: Visit, text: str | None, request: bytes) -> Self | None:
        if not text:
            return None
        if len(text) > MAX_KEY or not text.isprintable():
            raise invalid([(("Idempotency-Key",), f"must be at most {MAX_KEY} printable characters")])
        digest = sha256(visit.request.scope["path"].encode() + b"\n" + request).digest()
        return cls(visit.replica.store, visit.token.account or "", text, digest)

    async def recall(self) -> str | None:
        rows = await self.store.fetch(SQL.remembered, self.scope, self.text)
        return self._event(rows[0]) if rows else None

    async def remember(self, event: str | None) -> str | None:
        """Of two requests at once, both get the event of the first."""
        [row] = await self.store.fetch(SQL.remember, self.scope, self.text, self.request, event)
        return self._event(row)

    def _event(self, row: Record) -> str | None:
        if row["request"] != self.request:
            raise ProblemError(
                422, "This Idempotency-Key was used for another request. Use a new key for each."
            )
        event: str | None = row["event"]
        return event

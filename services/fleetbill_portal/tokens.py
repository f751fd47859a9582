"""Tokens, and the sessions and sign-in links made from them. Only their hashes are stored."""

import secrets
from dataclasses import dataclass, fields
from datetime import datetime
from hashlib import sha256
from typing import Final, Literal

from asyncpg import Record

from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.replica import Replica

SQL: Final = Queries("fleetbill_portal", "sql/portal.sql")

Pass = Literal["session", "link"]
LIFETIME_S: Final[dict[Pass, int]] = {"session": 12 * 3600, "link": 24 * 3600}


@dataclass(frozen=True)
class Token:
    id: str
    name: str
    account: str | None  # None for an operator
    read_only: bool
    created_at: datetime
    revoked_at: datetime | None

    @property
    def operator(self) -> bool:
        return self.account is None

    def reaches(self, account: str) -> bool:
        return self.account in (None, account)


def _hash(secret: str) -> bytes:
    return sha256(secret.encode(errors="replace")).digest()


def _first(rows: list[Record]) -> Token | None:
    return _token(rows[0]) if rows else None


def _token(row: Record) -> Token:
    return Token(*(row[field.name] for field in fields(Token)))


async def create(store: Store, name: str, account: str | None, *, read_only: bool) -> tuple[Token, str]:
    """Returns the token and its secret. The secret is not stored."""
    public = secrets.token_hex(5)
    secret = f"fbt_{public}_{secrets.token_hex(24)}"
    [row] = await store.fetch(SQL.create_token, public, _hash(secret), name, account, read_only)
    return _token(row), secret


async def listed(store: Store) -> list[Token]:
    return [_token(row) for row in await store.fetch(SQL.tokens)]


async def revoke(store: Store, token_id: str) -> Token | None:
    return _first(await store.fetch(SQL.revoke, token_id))


async def replace(store: Store, name: str) -> tuple[Token, str]:
    """A new operator's token, in place of those with that name."""
    await store.execute(SQL.revoke_named, name)
    return await create(store, name, None, read_only=False)


async def by_secret(store: Store, secret: str) -> Token | None:
    return _first(await store.fetch(SQL.by_secret, _hash(secret)))


async def create_pass(store: Store, token: Token, kind: Pass) -> str:
    secret = secrets.token_urlsafe(32)
    await store.execute(SQL.create_pass, _hash(secret), kind, token.id, LIFETIME_S[kind])
    return secret


async def by_pass(store: Store, secret: str, kind: Pass) -> Token | None:
    return _first(await store.fetch(SQL.by_pass, _hash(secret), kind))


async def end_pass(store: Store, secret: str) -> None:
    await store.execute(SQL.end_pass, _hash(secret))


def cookie_name(replica: Replica) -> str:
    """Cookies do not tell ports apart, so two installations on one host need two names."""
    return f"{replica.settings.namespace}_session"

"""One request by one token: what it concerns, and how it asks the services."""

import hmac
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from fastapi import Depends, Request

from fleetbill_contracts.views.asking import About, Answer, Asked, View
from fleetbill_portal.addresses import id_in
from fleetbill_portal.links import Links, links_of
from fleetbill_portal.tokens import Token
from fleetbill_runtime.replica import Replica

SUBJECTS = ("device", "sim", "user", "order")  # the names that a subject has in a path


@dataclass
class Visit:
    request: Request

    @property
    def replica(self) -> Replica:
        replica: Replica = self.request.scope["replica"]
        return replica

    @property
    def links(self) -> Links:
        return links_of(self.replica)

    @property
    def token(self) -> Token:
        token: Token = self.request.scope["token"]
        return token

    @property
    def session(self) -> str | None:
        """None if the token came as a header."""
        return self.request.scope.get("session_secret")

    @property
    def csrf(self) -> str:
        return hmac.digest((self.session or "").encode(), b"csrf", "sha256").hex()

    def named(self, name: str) -> str:
        return id_in(self.request.path_params[name]) if name in self.request.path_params else ""

    @cached_property
    def account(self) -> str:
        """An account's token asks about that account even where the path names none."""
        return self.token.account or self.named("account")

    @cached_property
    def subject(self) -> str:
        return next(filter(None, map(self.named, SUBJECTS)), "")

    async def ask(
        self,
        view: View[Asked, Answer],
        question: Asked | None = None,
        subject: str = "",
        *,
        fresh: bool = False,
    ) -> Answer:
        about = About(account=self.account, subject=subject, fresh=fresh)
        return await self.links.ask(view, question or view.question(), about)


async def _visit(request: Request) -> Visit:
    return Visit(request)


Visiting = Annotated[Visit, Depends(_visit)]

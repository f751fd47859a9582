"""One request by one token: what it concerns, and how it asks the services."""

import hmac
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated

from fastapi import Depends, Request

from fleetbill_contracts.views import accounts
from fleetbill_contracts.views.asking import About, Answer, Asked, NotFoundError, Question, View
from fleetbill_core.calendar import Month, month_of
from fleetbill_portal.addresses import id_in
from fleetbill_portal.links import Links, links_of
from fleetbill_portal.payers import PaidMonths
from fleetbill_portal.tokens import Token
from fleetbill_runtime.replica import Replica

SUBJECTS = (
    "device",
    "sim",
    "user",
    "order",
    "discount",
    "consumer",
)  # the names that a subject has in a path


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
    def paid(self) -> PaidMonths | None:
        """Set if the token is a payer's, and the path names an account that is billed to it."""
        return self.request.scope.get("paid_months")

    @property
    def csrf(self) -> str:
        return hmac.digest((self.session or "").encode(), b"csrf", "sha256").hex()

    @property
    def running_month(self) -> Month:
        return month_of(self.replica.clock())

    def named(self, name: str) -> str:
        return id_in(self.request.path_params[name]) if name in self.request.path_params else ""

    @cached_property
    def account(self) -> str:
        """An account's token asks about its own account, unless the guard has let it in as a payer."""
        return self.named("account") if self.paid else self.token.account or self.named("account")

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
        asked = question or view.question()
        ask = partial(self.links.ask, view, asked, about)
        return await (self.paid.read(view, asked, ask) if self.paid else ask())

    async def months_paid_for(self, account: str) -> PaidMonths | None:
        """The months in which another account is billed to the token's."""
        try:
            billed = await self.links.ask(accounts.ACCOUNT, Question(), About(account=account))
        except NotFoundError:
            return None
        return PaidMonths.of(billed, self.token.account or "")


async def _visit(request: Request) -> Visit:
    return Visit(request)


Visiting = Annotated[Visit, Depends(_visit)]

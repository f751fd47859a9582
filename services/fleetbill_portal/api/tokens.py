"""Tokens are listed, made and revoked by operators."""

from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, Field, model_validator

from fleetbill_contracts.fields import Flag, Name
from fleetbill_contracts.views.asking import NotFoundError, Page, Paging
from fleetbill_core.calendar import datetime_text
from fleetbill_portal import tokens
from fleetbill_portal.actions.bodies import Body
from fleetbill_portal.api.lists import serve_list
from fleetbill_portal.guard import OPERATORS, guarded_router
from fleetbill_portal.visits import Visit, Visiting
from fleetbill_runtime.views.paging import listed

router = guarded_router("/v1", OPERATORS)


def _storable(text: str) -> str:
    if "\0" in text:
        raise ValueError("holds a NUL character, which is not text")
    return text


_Text = Annotated[Name, AfterValidator(_storable)]


class NewToken(Body):
    account: _Text | None = Field(default=None, description="Leave it out for an operator's token.")
    name: _Text | None = Field(default=None, description="A note of whom or what it is for.")
    read_only: Flag = False

    @model_validator(mode="after")
    def _names_its_account(self) -> Self:
        """A variable that is not set must not give an operator's token."""
        if self.account is None and "account" in self.model_fields_set:
            raise ValueError("account must not be null; leave it out for an operator's token")
        return self


class TokenRow(BaseModel):
    id: str
    name: str
    account: str | None = Field(description="Null for an operator's.")
    read_only: bool
    created_at: str
    revoked_at: str | None

    @classmethod
    def of(cls, token: tokens.Token) -> Self:
        revoked_at = datetime_text(token.revoked_at) if token.revoked_at else None
        return cls(**vars(token) | {"created_at": datetime_text(token.created_at), "revoked_at": revoked_at})


class MadeToken(TokenRow):
    token: str = Field(description="The secret. It is shown only now.")


async def token_list(visit: Visit, paging: Paging) -> Page[TokenRow]:
    """Those in use come first, newest first."""
    newest_first = reversed(await tokens.listed(visit.replica.store))
    rows = map(TokenRow.of, sorted(newest_first, key=lambda token: token.revoked_at is not None))
    return await listed(paging, rows, "id", "name", "account")


serve_list(router, "/tokens", "Tokens, without their secrets", Paging, TokenRow, token_list)


@router.post("/tokens", status_code=201, summary="Make a token", operation_id="make_token")
async def make(visit: Visiting, body: NewToken) -> MadeToken:
    token, secret = await tokens.create(
        visit.replica.store, body.name or "", body.account, read_only=body.read_only
    )
    return MadeToken(**dict(TokenRow.of(token)), token=secret)


@router.post(
    "/tokens/{token}/revoke", summary="End a token at once, with its sessions", operation_id="revoke_token"
)
async def revoke(visit: Visiting) -> TokenRow:
    token = await tokens.revoke(visit.replica.store, visit.named("token"))
    if token is None:
        raise NotFoundError("There is no token with that id.")
    return TokenRow.of(token)

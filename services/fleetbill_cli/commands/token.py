"""fleetbill token"""

from collections.abc import Awaitable, Callable
from dataclasses import asdict
from datetime import datetime
from typing import Annotated, Any, TypeVar

import typer

from fleetbill_cli import connecting, output
from fleetbill_contracts.fields import MAX_NAME
from fleetbill_core.calendar import datetime_text
from fleetbill_core.errors import RefusedError
from fleetbill_portal import tokens
from fleetbill_portal.service import SERVICE
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.postgres.migrations import migrate
from fleetbill_runtime.postgres.store import Store

_Result = TypeVar("_Result")

command = typer.Typer(help="Make, list and revoke the portal's tokens.")


def _in_store(work: Callable[[Store], Awaitable[_Result]]) -> _Result:
    """The portal need not be running, nor ever have run."""

    async def run() -> _Result:
        async with Store(load_settings(), "portal") as store:
            await migrate(store, SERVICE.migrations)
            return await work(store)

    return connecting.run(run())


def _text(value: str | None) -> str | None:
    # An empty --account, as from a variable that is not set, must not give an operator's token.
    if value is not None and not (
        0 < len(value) <= MAX_NAME and value == value.encode(errors="replace").decode()
    ):
        raise typer.BadParameter(f"must be text of 1 to {MAX_NAME} characters")
    return value


def _shown(token: tokens.Token) -> dict[str, Any]:
    return {
        name: datetime_text(value) if isinstance(value, datetime) else value
        for name, value in asdict(token).items()
    }


@command.command()
def create(
    account: Annotated[
        str | None,
        typer.Option(
            callback=_text, help="The one account that it reaches.", show_default="all: an operator's"
        ),
    ] = None,
    read_only: Annotated[bool, typer.Option("--read-only", help="It can change nothing.")] = False,
    name: Annotated[
        str | None, typer.Option(callback=_text, help="A note of whom or what it is for.")
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Make a token and print it. Only its hash is kept, so it cannot be shown again."""
    token, secret = _in_store(lambda store: tokens.create(store, name or "", account, read_only=read_only))
    if as_json:
        output.print_json({"token": secret, **_shown(token)})
        return
    reach = "every account, as an operator" if token.operator else f"the account {account!r}"
    output.say(
        f"Token {token.id} {'reads' if read_only else 'reads and changes'} {reach}. It is shown only now."
    )
    output.result(secret)


@command.command("list")
def list_tokens(as_json: output.JsonFlag = False) -> None:
    """List the tokens, without their secrets."""
    listed = [_shown(token) for token in _in_store(tokens.listed)]
    if as_json:
        output.print_json(listed)
    elif not listed:
        output.result("No tokens.")
    else:
        rows = (
            (
                *(token["id"], token["name"], token["account"] or "(operator)"),
                *("read" if token["read_only"] else "read, write", token["created_at"], token["revoked_at"]),
            )
            for token in listed
        )
        output.print_table(["Id", "Name", "Account", "May", "Made", "Revoked"], rows)


@command.command()
def revoke(
    token_id: Annotated[
        str, typer.Argument(metavar="ID", callback=_text, help="From `token list`; or the token itself.")
    ],
    as_json: output.JsonFlag = False,
) -> None:
    """End a token at once, with its sessions."""

    async def work(store: Store) -> tokens.Token | None:
        whole = await tokens.by_secret(store, token_id)
        return await tokens.revoke(store, whole.id if whole else token_id)

    token = _in_store(work)
    if token is None:
        raise RefusedError("There is no token with that id. `fleetbill token list` shows them.")
    if as_json:
        output.print_json(_shown(token))
    else:
        output.result(f"Token {token.id} is revoked.")

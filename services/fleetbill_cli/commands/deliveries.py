"""fleetbill deliveries"""

import time
from collections.abc import Awaitable, Callable
from enum import StrEnum
from typing import Annotated, Final, TypeVar

import typer
from pydantic import ValidationError

from fleetbill_cli import connecting, output
from fleetbill_contracts.views.asking import MAX_ROWS
from fleetbill_contracts.views.delivery import Changed, DeliverySearch, Selection
from fleetbill_core.errors import RefusedError
from fleetbill_delivery.store import failures
from fleetbill_operations.deliveries import delivery_store
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.postgres.store import Store

command: Final = typer.Typer(help="See, retry and dismiss webhooks and mails that have a problem.")

_Result = TypeVar("_Result")


class _Channel(StrEnum):
    WEBHOOK = "webhook"
    MAIL = "mail"


_Ids = Annotated[list[str] | None, typer.Argument(metavar="ID...", help="As `list` shows them.")]
_All = Annotated[bool, typer.Option("--all", help="Every delivery that has a problem.")]
_OfChannel = Annotated[_Channel | None, typer.Option(help="Only those of this channel.")]


def _in_store(work: Callable[[Store], Awaitable[_Result]]) -> _Result:
    async def run() -> _Result:
        async with delivery_store(load_settings()) as store:
            return await work(store)

    return connecting.run(run())


@command.command("list")
def list_deliveries(
    account: Annotated[str, typer.Option(metavar="A", help="Only this account's.")] = "",
    everything: Annotated[bool, typer.Option("--all", help="Also those that have no problem.")] = False,
    limit: Annotated[int, typer.Option(min=1, max=MAX_ROWS, help="How many to show.")] = 100,
    as_json: output.JsonFlag = False,
) -> None:
    """List the deliveries that have a problem, newest first."""
    try:
        search = DeliverySearch(account=account, all=everything, limit=limit)
    except ValidationError:
        raise typer.BadParameter("is not an account's name", param_hint="--account") from None
    page = _in_store(lambda store: failures.listed(store, search))
    if as_json:
        output.print_json([row.model_dump(mode="json") for row in page.items])
    elif page.items:
        shown = ("id", "channel", "account", "subject", "state", "attempts", "problem")
        rows = ([getattr(row, field) for field in shown] for row in page.items)
        output.print_table(["Id", "Channel", "Account", "About", "State", ">Attempts", "Problem"], rows)
    else:
        output.result("There are no deliveries." if everything else "No delivery has a problem.")
    if page.next:
        output.say("There are more. Raise --limit, or name an --account.")


def _selection(ids: list[str] | None, everything: bool, channel: _Channel | None) -> Selection:
    if bool(ids) == everything:
        raise typer.BadParameter("give either ids or --all")
    try:
        return Selection.model_validate(
            {"ids": ids or [], "all": everything, "channel": channel and channel.value}
        )
    except ValidationError:
        raise typer.BadParameter(f"give up to {MAX_ROWS:,} ids, as `list` shows them") from None


def _report(selection: Selection, changed: Changed, done: str, as_json: bool) -> None:
    if as_json:
        output.print_json(changed.model_dump(mode="json"))
    else:
        output.result(f"{changed.count:,} {'delivery' if changed.count == 1 else 'deliveries'} {done}.")
    if left := [name for name in selection.ids if name not in changed.ids]:
        raise RefusedError(f"Not {done}, because it is unknown or is in no state for that: {', '.join(left)}")


@command.command()
def retry(
    ids: _Ids = None, everything: _All = False, channel: _OfChannel = None, as_json: output.JsonFlag = False
) -> None:
    """Have the delivery service try them again now, each with the id that it had."""
    selection = _selection(ids, everything, channel)
    changed = _in_store(lambda store: failures.retry(store, selection, time.time_ns()))
    _report(selection, changed, "queued again", as_json)


@command.command()
def dismiss(
    ids: _Ids = None, everything: _All = False, channel: _OfChannel = None, as_json: output.JsonFlag = False
) -> None:
    """Give them up for good. An invoice can still be mailed with `fleetbill send`."""
    selection = _selection(ids, everything, channel)
    _report(selection, _in_store(lambda store: failures.dismiss(store, selection)), "dismissed", as_json)

"""fleetbill dead-letters"""

import sys
from collections.abc import Awaitable, Callable
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Final, TypeVar

import typer
from asyncpg import Record

from fleetbill_cli import connecting, output
from fleetbill_contracts.events import MAX_CATALOG_BYTES
from fleetbill_core.calendar import datetime_text
from fleetbill_core.errors import RefusedError
from fleetbill_operations.dead_letters import DeadLetters, Place, headers_of, opened, place_named, topic_named
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.ingest.dead_letters import base64_text

command = typer.Typer(help="See the records that were rejected, and send them again, corrected.")

_SHOWN_BYTES: Final = 4096
_Result = TypeVar("_Result")


def _ask(settings: Settings, work: Callable[[DeadLetters], Awaitable[_Result]]) -> _Result:
    async def asking() -> _Result:
        async with opened(settings) as letters:
            return await work(letters)

    return connecting.run(asking())


def _time(at: datetime | None) -> str | None:
    return None if at is None else datetime_text(at)


def _readable(raw: bytes | None) -> str:
    if raw is None:
        return "(null)"
    more = "… (--raw prints all)" if len(raw) > _SHOWN_BYTES else ""
    return raw[:_SHOWN_BYTES].decode(errors="backslashreplace") + more


def _summary(settings: Settings, row: Record) -> dict[str, Any]:
    return {
        "id": str(Place.of(row)),
        "topic": settings.topic(row["topic"]),
        "partition": row["partition"],
        "offset": row["log_offset"],
        "reason": row["reason"],
        "rejected_at": _time(row["rejected_at"]),
        "replayed_at": _time(row["replayed_at"]),
    }


@command.command("list")
def list_(
    topic: Annotated[str | None, typer.Option(metavar="T", help="Only this topic's.")] = None,
    replayed_too: Annotated[bool, typer.Option("--all", help="Also those that were replayed.")] = False,
    limit: Annotated[
        int, typer.Option(metavar="N", min=1, max=1_000_000, help="List at most this many.")
    ] = 1000,
    as_json: output.JsonFlag = False,
) -> None:
    """List dead letters, the newest first."""
    settings = load_settings()
    name = None if topic is None else topic_named(settings, topic)
    rows = _ask(settings, lambda letters: letters.newest(name, replayed_too=replayed_too, limit=limit + 1))
    summaries = [_summary(settings, row) for row in rows[:limit]]
    if as_json:
        output.print_json(summaries)
    elif summaries:
        shown = {"Id": "id", "Rejected": "rejected_at", "Reason": "reason"}
        shown |= {"Replayed": "replayed_at"} if replayed_too else {}
        output.print_table(
            list(shown), ([summary[field] for field in shown.values()] for summary in summaries)
        )
    else:
        output.result("No dead letters.")
    if len(rows) > limit:
        output.say(f"There are more than these {limit:,}. Raise --limit to see them.")


@command.command()
def show(
    letter: Annotated[str, typer.Argument(metavar="ID", help="As `list` shows it, such as devices:0:17.")],
    raw: Annotated[bool, typer.Option("--raw", help="Print only the record's value, byte for byte.")] = False,
    as_json: output.JsonFlag = False,
) -> None:
    """Show a dead letter: why it was rejected, and the record."""
    settings = load_settings()
    place = place_named(settings, letter)
    row = _ask(settings, lambda letters: letters.one(place))
    summary, headers = _summary(settings, row), headers_of(row)
    if as_json:
        record = {"key": base64_text(row["key"]), "value": base64_text(row["value"])}
        output.print_json(
            summary | record | {"headers": [(name, base64_text(value)) for name, value in headers]}
        )
    elif raw:
        sys.stdout.buffer.write(row["value"] or b"")
    else:
        facts = [
            ("Topic", summary["topic"]),
            ("Reason", summary["reason"]),
            ("Rejected", summary["rejected_at"]),
            ("Replayed", summary["replayed_at"] or "no"),
            ("Key", _readable(row["key"])),
            *((f"Header {name}", _readable(value)) for name, value in headers),
        ]
        output.print_table(["Dead letter", str(place)], facts)
        output.result(_readable(row["value"]))


def _corrected(file: str) -> bytes:
    """Reads one byte past the size limit, so that a larger file is refused without reading all of it."""
    try:
        with sys.stdin.buffer if file == "-" else Path(file).open("rb") as source:
            return source.read(MAX_CATALOG_BYTES + 1)
    except OSError as error:
        raise RefusedError(f"{file}: {error.strerror}") from None


@command.command()
def replay(
    ids: Annotated[list[str], typer.Argument(metavar="ID...", help="As `list` shows them.")],
    file: Annotated[
        str | None,
        typer.Option("--file", metavar="FILE", help="The corrected event as JSON; - for standard input."),
    ] = None,
    again: Annotated[bool, typer.Option("--again", help="Even if it has been replayed before.")] = False,
    as_json: output.JsonFlag = False,
) -> None:
    """Check dead letters and send each to the topic of its type: as it is, or as corrected in a file."""
    if file is not None and len(ids) > 1:
        raise typer.BadParameter("--file corrects one dead letter, so give one ID")
    settings = load_settings()
    places = list(dict.fromkeys(place_named(settings, text) for text in ids))
    corrected = None if file is None else _corrected(file)
    events = _ask(settings, lambda letters: letters.replay(places, corrected, again=again))
    sent = [
        {"id": str(place), "topic": settings.topic(event.topic), "source": event.source, "event": event.id}
        for place, event in zip(places, events, strict=True)
    ]
    if as_json:
        output.print_json({"replayed": sent})
    else:
        rows = (list(letter.values()) for letter in sent)
        output.print_table(
            ["Dead letter", "Sent to", "Source", "Event id"], rows, title=f"Replayed {len(sent):,}"
        )

"""fleetbill publish"""

import marshal
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from typing import IO, Annotated

import asyncpg
import typer

from fleetbill_cli import connecting, output
from fleetbill_cli.options import EncodingOption
from fleetbill_cli.sending import send
from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import CATALOG
from fleetbill_core.calendar import BEGINNING, month_name, month_text, parse_month
from fleetbill_core.errors import RefusedError
from fleetbill_files.events import read_events
from fleetbill_runtime import closes
from fleetbill_runtime.environment import load_settings
from fleetbill_runtime.errors import is_outage
from fleetbill_runtime.sending import Outgoing
from fleetbill_runtime.settings import Settings
from fleetbill_runtime.store import Store
from fleetbill_runtime.stored_events import load_catalogs


async def _warnings(settings: Settings, catalogs: list[Event]) -> list[str]:
    """One mistyped `from` can reprice years of history."""
    try:
        async with Store(settings, "invoicing") as store, store.transaction() as connection:
            closed, known = (
                await connection.fetchval(closes.SQL.closed_through),
                await load_catalogs(connection),
            )
    except asyncpg.UndefinedTableError:
        return []
    except Exception as error:
        if is_outage(error) or isinstance(error, RefusedError):
            return [
                "Invoicing's store is out of reach, so it is not known whether a catalog reaches into closed months."
            ]
        raise
    warnings = []
    for event in catalogs:
        start, current = (
            parse_month(event.data["from"]),
            known.find(event.subject, parse_month(event.data["from"])),
        )
        if closed is None or (
            current and current.catalog.model_dump(by_alias=True, exclude_none=True) == event.data
        ):
            continue
        earliest = start <= min(known.starts(event.subject), default=BEGINNING)
        if start <= closed or earliest:
            reach = f"reaches into closed months (through {month_name(closed)})"
        elif start == closed + 1:
            reach = f"reaches what the invoices of closed {month_name(closed)} billed in advance"
        else:
            continue
        warnings.append(
            f"Catalog {event.subject!r} from {event.data['from']} {reach}. What it changes comes as late lines: see "
            f"`fleetbill close {month_text(closed + 1)} --dry-run`. To take it back, void event {event.id!r} of source {event.source!r}."
        )
    return warnings


def _spooled(spool: IO[bytes], count: int) -> Iterator[Outgoing]:
    spool.seek(0)
    for _ in range(count):
        yield Outgoing(*marshal.loads(spool.read(int.from_bytes(spool.read(4)))))


def command(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="JSON Lines, a JSON array, TOML, or - for standard input."),
    ],
    encoding: EncodingOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Check events, catalogs and accounts, and send each to its topic. If any is wrong, none is sent."""
    settings = load_settings()
    settings.kafka_servers()
    by_topic: Counter[str] = Counter()
    catalogs = []
    with tempfile.TemporaryFile() as spool, output.progress() as progress:
        task = progress.add_task("Checking", total=None)
        for located in read_events(files, published=time.time_ns(), encoding=encoding):
            event = located.event
            by_topic[topic := event.topic] += 1
            packed = marshal.dumps((topic, event.account or event.subject, located.raw))
            spool.write(len(packed).to_bytes(4) + packed)
            if event.type == CATALOG:
                catalogs.append(event)
        warnings = connecting.run(_warnings(settings, catalogs)) if catalogs else []
        total = by_topic.total()
        progress.update(task, description="Sending", total=total)
        connecting.run(
            send(settings, _spooled(spool, total), lambda sent: progress.update(task, completed=sent))
        )
    for warning in warnings:
        output.say(f"Warning: {warning}", style="yellow")
    topics = {settings.topic(topic): count for topic, count in sorted(by_topic.items())}
    if as_json:
        output.print_json({"published": total, "topics": topics, "warnings": warnings})
    else:
        output.print_table(["Topic", ">Events"], topics.items(), title=f"Published {total:,}")

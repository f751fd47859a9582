"""fleetbill publish"""

import marshal
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from typing import IO, Annotated

import typer

from fleetbill_cli import connecting, output
from fleetbill_cli.options import EncodingOption
from fleetbill_cli.sending import send
from fleetbill_cli.warnings import print_warnings, warnings_json
from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import ACCOUNTS, CATALOG
from fleetbill_files.events import read_events
from fleetbill_operations.publishing import warnings_before_sending
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka.sending import Outgoing
from fleetbill_warnings.codes import BillingWarning


def _spooled(spool: IO[bytes], count: int) -> Iterator[Outgoing]:
    spool.seek(0)
    for _ in range(count):
        yield Outgoing(*marshal.loads(spool.read(int.from_bytes(spool.read(4)))))


def _warnings(settings: Settings, events: list[Event]) -> list[BillingWarning]:
    if not events:
        return []
    # A publisher needs no store. It hears that the store is missing only for a catalog, which can reprice history.
    compare = settings.find_postgres("invoicing") or any(event.type == CATALOG for event in events)
    return connecting.run(warnings_before_sending(settings if compare else None, events, is_sent=True))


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
    config_events = []
    with tempfile.TemporaryFile() as spool, output.progress() as progress:
        task = progress.add_task("Checking", total=None)
        for located in read_events(files, published=time.time_ns(), encoding=encoding):
            event = located.event
            by_topic[topic := event.topic] += 1
            packed = marshal.dumps((topic, event.key, located.raw))
            spool.write(len(packed).to_bytes(4) + packed)
            if topic == ACCOUNTS:
                config_events.append(event)
        warnings = _warnings(settings, config_events)
        total = by_topic.total()
        progress.update(task, description="Sending", total=total)
        connecting.run(
            send(settings, _spooled(spool, total), lambda sent: progress.update(task, completed=sent))
        )
    topics = {settings.topic(topic): count for topic, count in sorted(by_topic.items())}
    if as_json:
        output.print_json({"published": total, "topics": topics, **warnings_json(warnings)})
    else:
        output.print_table(["Topic", ">Events"], topics.items(), title=f"Published {total:,}")
    print_warnings(warnings)

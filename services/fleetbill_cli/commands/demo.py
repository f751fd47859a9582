"""fleetbill demo"""

import asyncio
import logging
import secrets
import tempfile
import time
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from fleetbill_cli import output, tables
from fleetbill_cli.demo_catalog import ACCOUNTS
from fleetbill_cli.demo_fleet import demo_events
from fleetbill_cli.demo_history import history_events, payments, problems
from fleetbill_cli.hosting import host
from fleetbill_cli.one_machine import open_portal, servers_in
from fleetbill_cli.sending import messages_of, send
from fleetbill_contracts.events import CloudEvent
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.services import ALL_SERVICES, BILLING_SERVICES
from fleetbill_contracts.topics import REPORTER_OF
from fleetbill_core.calendar import DAY, Instant, Month, date_of, month_name, month_of, start_of
from fleetbill_core.errors import RefusedError
from fleetbill_invoicing.store.invoices import issued
from fleetbill_operations.closing import close
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.observability.logs import configure_logs
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.replica import Replica


@dataclass
class _Clock:
    """Runs behind while the months are closed, so that invoices are dated as they would have been."""

    behind: int = 0

    def __call__(self) -> Instant:
        return time.time_ns() - self.behind

    def move_to_start_of(self, month: Month) -> None:
        self.behind = time.time_ns() - start_of(month)


async def _publish(settings: Settings, services: Collection[str], events: Iterable[CloudEvent]) -> int:
    # A cluster may refuse an optional topic, and its service then does not run.
    messages = (message for message in messages_of(events) if REPORTER_OF[message.topic] in services)
    return await send(settings, messages)


async def _bill(settings: Settings, services: Collection[str], clock: _Clock, now: Instant) -> list[Invoice]:
    today = date_of(now // DAY)
    on_time, late = demo_events(today)
    for month, events in enumerate(([*on_time, *history_events(today)], late), month_of(now) - 2):
        count = await _publish(settings, services, events)
        output.say(f"Publishing {count:,} events, and closing {month_name(month)}")
        if held := (await close(settings, month, timeout_s=120)).held:
            raise RefusedError(f"The demo's accounts are held: {held}")
        if month + 1 < month_of(now):
            clock.move_to_start_of(month + 2)
    clock.behind = 0
    async with Store(settings, "invoicing") as store:
        return [invoice async for invoice in issued(store)]


def _print(invoices: Sequence[Invoice]) -> None:
    """In full, those that show every kind of line; then the last month of all accounts."""
    for invoice in invoices:
        if invoice.account in ACCOUNTS:
            tables.print_invoice(invoice)
    last = max(invoice.period for invoice in invoices)
    tables.print_invoice_list([invoice for invoice in invoices if invoice.period == last])
    output.say(f"That is the last month. With the earlier ones, {len(invoices):,} invoices were issued.")


def command(
    leave: Annotated[bool, typer.Option("--exit", help="Stop once the invoices are printed.")] = False,
    port: Annotated[int, typer.Option(min=0, max=65535, help="For HTTP; 0 takes a free one.")] = 0,
    as_json: output.JsonFlag = False,
) -> None:
    """Bill a made-up fleet on real Kafka and Postgres, in a folder that is thrown away."""
    configure_logs(logging.WARNING)
    with tempfile.TemporaryDirectory(prefix="fleetbill-demo-") as name, servers_in(Path(name)) as servers:
        # On configured servers, made-up events must never reach real books, receivers or mailboxes.
        switched_off = dict.fromkeys(("close_grace", "webhook_url", "smtp_url"))
        settings = servers.model_copy(update={"namespace": f"demo{secrets.token_hex(4)}", **switched_off})
        now, clock = time.time_ns(), _Clock()
        clock.move_to_start_of(month_of(now) - 1)

        async def show(replicas: Sequence[Replica], stop: asyncio.Event) -> None:
            services = [replica.name for replica in replicas]
            invoices = await _bill(settings, services, clock, now)
            if as_json:
                output.print_json([invoice.model_dump(mode="json") for invoice in invoices])
            else:
                _print(invoices)
            if leave:
                stop.set()
                return
            today = date_of(now // DAY)
            await _publish(settings, services, [*payments(invoices, today, time.time_ns()), *problems(today)])
            output.say(f"Sign in to the portal: {await open_portal(Path(name), settings, replicas)}")
            output.say(
                f"Still running. For other commands: export $(cat {name}/env). Stop with Ctrl-C.",
                style="green",
            )

        host(BILLING_SERVICES if leave else ALL_SERVICES, settings, port=port, when_ready=show, clock=clock)

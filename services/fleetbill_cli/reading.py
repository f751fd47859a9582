"""Issued invoices, for commands that are not async."""

import asyncio
from collections.abc import AsyncGenerator, Iterator

from fleetbill_cli.connecting import outages_refused
from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import parse_month
from fleetbill_invoicing.store.invoices import issued
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.postgres.store import Store


def issued_invoices(account: str | None, period: str | None) -> Iterator[Invoice]:
    """In the order of their numbers, a page at a time."""

    async def read() -> AsyncGenerator[Invoice]:
        async with Store(load_settings(), "invoicing") as store:
            async for invoice in issued(store, account, None if period is None else parse_month(period)):
                yield invoice

    async def next_invoice() -> Invoice | None:
        return await anext(invoices, None)

    invoices = read()
    with asyncio.Runner() as runner:
        while True:
            with outages_refused():
                invoice = runner.run(next_invoice())
            if invoice is None:
                return
            yield invoice

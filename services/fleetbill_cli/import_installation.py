"""What the running installation has been sent, for an import, which is not async."""

import asyncio
from collections.abc import Collection, Iterator
from decimal import Decimal

from fleetbill_cli.connecting import outages_refused, run
from fleetbill_contracts.events import Event
from fleetbill_files.bank.invoice_numbers import KnownInvoice
from fleetbill_operations.sent_events import Batches, SentEvents
from fleetbill_runtime.config.environment import load_settings


class RunningInstallation:
    def __init__(self) -> None:
        settings = load_settings()
        settings.kafka_servers()
        self._settings, self._sent = settings, SentEvents(settings)

    def invoices(self) -> list[KnownInvoice]:
        from fleetbill_operations.receivables import issued_documents  # Only a bank statement needs it.

        return [
            KnownInvoice(
                issued.number,
                issued.account,
                issued.currency,
                Decimal(issued.amount_due),
                issued.kind,
                issued.cancels,
            )
            for issued in run(issued_documents(self._settings))
        ]

    def events(self, topic: str, accounts: Collection[str]) -> Iterator[Event]:
        return _one_by_one(self._sent.of_accounts(topic, accounts))

    def records(self, topic: str, subjects: Collection[tuple[str, str]], months: range) -> Iterator[Event]:
        return _one_by_one(self._sent.of_subjects(topic, subjects, months))


def _one_by_one(batches: Batches) -> Iterator[Event]:
    async def next_batch() -> list[Event] | None:
        return await anext(batches, None)

    with asyncio.Runner() as runner:
        while True:
            with outages_refused():
                batch = runner.run(next_batch())
            if batch is None:
                return
            yield from batch

"""The ageing of many invoices, and what one more payment costs among them."""

import asyncio
import statistics
import time
from collections.abc import Iterator
from fractions import Fraction
from typing import Final

from benchmarks.fleets import MONTH, event
from benchmarks.measures import Figures, NewRig, Target, expect
from benchmarks.rig import Rig
from fleetbill_contracts.invoices import Buyer, Invoice
from fleetbill_contracts.payments import RECEIVED
from fleetbill_contracts.topics import INVOICES, PAYMENTS
from fleetbill_core.calendar import day_text, first_day, instant_text, month_text, start_of
from fleetbill_invoicing.close.publishing import messages_of
from fleetbill_operations.receivables import receivables
from fleetbill_receivables.store.ledgers import SQL
from fleetbill_runtime.ingest.positions import until_stored
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.sending import Outgoing
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.registry import has_store
from fleetbill_runtime.waiting import until_none

MONTHS: Final = 10  # of invoices for each account, of which the older half is paid
PAYMENTS_A_ROUND: Final = 500
ROUNDS: Final = 5


def _books(accounts: int) -> Iterator[Outgoing]:
    for age in range(MONTHS):
        month = MONTH - age
        for number in range(accounts):
            invoice = Invoice(
                number=f"{month_text(month)}-{number:06}",
                account=f"a{number}",
                period=month_text(month),
                currency="USD",
                issued_at=instant_text(start_of(month + 1)),
                due_date=day_text(first_day(month + 1) + 14),
                buyer=Buyer(name=f"Customer {number}"),
                lines=[],
                subtotal="100.00",
                taxes=[],
                tax="0.00",
                total="100.00",
                credit_applied="0.00",
                amount_due="100.00",
                credit_carried="0.00",
                plan_credits={},
            )
            yield from messages_of(invoice, invoice.model_dump_json(), "bench")
            if age >= MONTHS // 2:
                yield event(
                    RECEIVED,
                    invoice.account,
                    f"r{age}",
                    start_of(month + 1),
                    amount="100",
                    invoice=invoice.number,
                )


async def _until_checked(rig: Rig) -> None:
    """Until every payment is stored, and its account's notices are right."""
    async with Store(rig.settings, "receivables") as store, Cluster(rig.settings) as cluster:
        await until_stored(store, await cluster.ends([PAYMENTS, INVOICES]), [PAYMENTS, INVOICES])
        await until_none(lambda: store.value(SQL.unsettled))


async def _measure(rig: Rig, accounts: int) -> Figures:
    day = first_day(MONTH + 1) + 1
    await rig.publish(_books(accounts))
    rig.start(["receivables"])
    while not await has_store(rig.settings, "receivables"):
        await asyncio.sleep(0.1)
    await _until_checked(rig)
    ageing_s, payment_s = [], []
    for _ in range(3):
        began = time.monotonic()
        report = await receivables(rig.settings, None, day)
        ageing_s.append(time.monotonic() - began)
        expect("the number of invoices", len(report.invoices), accounts * MONTHS)
    for _ in range(ROUNDS):
        # The same accounts pay, however many others there are.
        payers = (f"a{number % min(accounts, PAYMENTS_A_ROUND)}" for number in range(PAYMENTS_A_ROUND))
        payments = [event(RECEIVED, payer, "r", start_of(MONTH + 1), amount="0.01") for payer in payers]
        began = time.monotonic()
        await rig.publish(payments)
        await _until_checked(rig)
        payment_s.append(time.monotonic() - began)
    report = await receivables(rig.settings, None, day)
    expect(
        "the open amount",
        sum(Fraction(account.open) for account in report.accounts),
        accounts * MONTHS // 2 * 100 - Fraction(ROUNDS * PAYMENTS_A_ROUND, 100),
    )
    return {
        "invoices": accounts * MONTHS,
        "ageing_s": round(min(ageing_s), 3),
        "payment_ms": round(1000 * statistics.median(payment_s) / PAYMENTS_A_ROUND, 3),
        "peak_mb": rig.peak_mb(),
    }


async def ageing(new_rig: NewRig, scale: float) -> Figures:
    figures: Figures = {}
    for name, invoices in (("tenth", 10_000), ("whole", 100_000)):
        async with new_rig() as rig:
            figures[name] = await _measure(rig, max(int(invoices * scale) // MONTHS, 1))
    return figures


SCENARIOS: Final = {ageing.__name__: ageing}


def targets(figures: dict[str, Figures]) -> Iterator[Target]:
    if runs := figures.get("ageing"):
        ratio = runs["whole"]["ageing_s"] / runs["tenth"]["ageing_s"]
        yield "The ageing of 100,000 invoices, times as long as that of 10,000", ratio, "at most", 12
        ratio = runs["whole"]["payment_ms"] / runs["tenth"]["payment_ms"]
        yield "A payment among 100,000 invoices, times as long as among 10,000", ratio, "at most", 1.5

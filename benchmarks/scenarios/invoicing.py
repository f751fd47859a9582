"""Accounts that are large for invoicing: a payer, many environments, and years of history."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Final

from benchmarks import fleets
from benchmarks.fleets import MONTH, event
from benchmarks.measures import Figures, NewRig, Target, expect
from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import Month, days_in, month_text, start_of
from fleetbill_runtime.kafka.sending import Outgoing

REPORT_GROUPS: Final = 8
HISTORY_MONTHS: Final = 36


def _total(invoices: Iterable[Invoice]) -> Fraction:
    return sum((Fraction(invoice.total) for invoice in invoices), Fraction())


def _configured(account: str, month: Month = MONTH, **settings: str) -> Outgoing:
    return event("account.configured", account, account, start_of(month), **settings)


async def _close(new_rig: NewRig, events: Iterable[Outgoing]) -> tuple[Figures, list[Invoice]]:
    """The services first catch up, so that `close_s` is the close alone."""
    async with new_rig() as rig:
        await rig.publish(events)
        rig.start()
        catch_up_s = await rig.close(MONTH, issue=False)
        close_s = await rig.close(MONTH)
        figures = {"catch_up_s": round(catch_up_s, 1), "close_s": round(close_s, 2)}
        return figures | {"cpu_s": rig.cpu_s(), "peak_mb": rig.peak_mb()}, await rig.invoices(MONTH)


def _customers(accounts: int, **settings: str) -> Iterator[Outgoing]:
    """Each has a SIM, which gives three lines."""
    yield fleets.catalog()
    yield _configured("payer")
    for number in range(accounts):
        yield _configured(f"a{number}", MONTH, **settings)
        yield event("sim.activated", f"a{number}", "sim", start_of(MONTH), rate_plan="iot")


async def payer(new_rig: NewRig, scale: float) -> Figures:
    accounts = int(5000 * scale)
    owed = accounts * (2 * days_in(MONTH) + 1)
    alone, invoices = await _close(new_rig, _customers(accounts))
    expect("the accounts' own invoices", (len(invoices), _total(invoices)), (accounts, owed))
    together, invoices = await _close(new_rig, _customers(accounts, billed_to="payer"))
    expect(
        "the payer's invoice",
        [(len(paid.lines), _total([paid])) for paid in invoices],
        [(3 * accounts, owed)],
    )
    return {"accounts": accounts, "alone": alone, "with_payer": together}


def _environments(count: int) -> Iterator[Outgoing]:
    yield fleets.catalog()
    for name in ("parent", "small"):
        yield _configured(name)
    yield event("user.logged_in", "small", "user", start_of(MONTH))
    for number in range(count):
        yield _configured(f"e{number}", environment_of="parent")
        yield event("user.logged_in", f"e{number}", "user", start_of(MONTH))


async def closing_environments(new_rig: NewRig, scale: float) -> Figures:
    figures: Figures = {}
    for name, count in (("tenth", int(400 * scale)), ("whole", int(4000 * scale))):
        figures[name], invoices = await _close(new_rig, _environments(count))
        totals = {invoice.account: Fraction(invoice.total) for invoice in invoices}
        expect("the invoices", totals, {"parent": 12 * count, "small": 12})
    return figures


def _history(accounts: int) -> Iterator[Outgoing]:
    first = MONTH - HISTORY_MONTHS + 1
    plans = {"rate_plans": [{"name": "iot", "access_fee": "2"}]}
    yield event(
        "catalog.published",
        "",
        "default",
        start_of(first),
        **{"from": month_text(first)},
        currency="USD",
        sims=plans,
    )
    for number in range(accounts):
        yield _configured(f"a{number}", first)
        for group in map(str, range(REPORT_GROUPS)):
            yield event(
                "sim.activated", f"a{number}", group, start_of(first), rate_plan="iot", report_group=group
            )


async def closing_history(new_rig: NewRig, scale: float) -> Figures:
    """Three years in one close."""
    accounts = max(int(200 * scale), 1)
    figures, invoices = await _close(new_rig, _history(accounts))
    expect(
        "the last month's invoices",
        (len(invoices), _total(invoices)),
        (accounts, accounts * REPORT_GROUPS * 2),
    )
    return figures | {"invoices": accounts * HISTORY_MONTHS}


SCENARIOS: Final = {
    scenario.__name__: scenario for scenario in (payer, closing_environments, closing_history)
}


def targets(figures: dict[str, Figures]) -> Iterator[Target]:
    if closes := figures.get("payer"):
        ratio = closes["with_payer"]["close_s"] / closes["alone"]["close_s"]
        yield "A payer's close, times as long as its accounts' own", ratio, "at most", 3
    if closes := figures.get("closing_environments"):
        ratio = closes["whole"]["close_s"] / closes["tenth"]["close_s"]
        yield "A close with 4,000 environments, times as long as with 400", ratio, "at most", 12

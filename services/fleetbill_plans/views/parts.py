"""The devices, or the credits that were added, behind a line."""

from fractions import Fraction

from fleetbill_contracts.usage import Floor, Refund
from fleetbill_contracts.views.lines import Contributions, ContributionSearch, Subject
from fleetbill_core.calendar import instant_text, month_of
from fleetbill_core.money import exact, number_text, price_text
from fleetbill_core.tally import Tally
from fleetbill_plans.domain.meter import METER
from fleetbill_plans.domain.rules import shares_a_pool
from fleetbill_plans.views.replaying import lots_at, replay
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.past import histories_at
from fleetbill_runtime.views.shares import Comparison, Share, Standpoint, answer
from fleetbill_runtime.views.subject_parts import Tracing, subject_parts
from fleetbill_runtime.views.subjects import in_tally


async def _replay(at: Reading, side: Standpoint, names: list[str]) -> dict[str, Tally]:
    lots = await lots_at(at, side)
    histories = await histories_at(at, at.account, names, side.month, side.cut)
    tallies = {}
    for name, history in histories.items():
        _, folded = replay(history, side.config, lots, side.month)
        tallies[name] = folded.tally
    return tallies


def _share(side: Standpoint, tally: Tally) -> Share | None:
    counts = side.counts(METER, tally)
    if not counts:
        return None
    line = counts[0]
    if line.floor:
        return _topped_up(side, line.floor)
    if line.refunds:
        return _refunded(side, line.refunds)
    quantity, facts = sum((exact(count.quantity) for count in counts), Fraction()), line.facts
    if not facts:
        return Share(quantity, "No credit was left in the pool")
    several = f", in {facts['allocations']} allocations" if facts["allocations"] != "1" else ""
    return Share(quantity, f"{facts['days']} of {facts['days_in_month']} days{several}")


def _topped_up(side: Standpoint, floor: Floor) -> Share | None:
    """The line has a step for each length of allocation that fell short."""
    steps = {step.label: exact(step.unit_price) for step in side.line.bands}
    lengths = {f"{days} of {floor.days_in_month} days": times for days, times in floor.allocations}
    short = {label: times for label, times in lengths.items() if label in steps}
    amount = sum((steps[label] * times for label, times in short.items()), Fraction())
    return Share(Fraction(sum(short.values())), "; ".join(short), amount) if short else None


def _refunded(side: Standpoint, refunds: list[Refund]) -> Share:
    """The line has a step for each cost below list price; its first, the most expensive, is for all the others."""
    units = [exact(step.unit_price) for step in side.line.bands]
    quantity = amount = Fraction()
    for refund in refunds:
        cost = exact(price_text(exact(refund.cost), 0)) if refund.cost else None
        quantity += exact(refund.quantity)
        amount += exact(refund.quantity) * (cost if cost is not None and cost in units else units[0])
    return Share(quantity, f"{number_text(-100 * quantity, 2)}% of a credit unused", amount)


def _credits_added(side: Standpoint) -> dict[str, Share]:
    account = (Subject(account=side.config.account, id=""),)
    return {
        f"Credits added ({event.source}, {event.id})": Share(
            Fraction(event.data["quantity"]), f"On {instant_text(event.time)[:10]}", amount, account
        )
        for event in side.config.of_type("credits.added")
        if (month_of(event.time), event.data["plan"]) == (side.month, side.line.sku)
        and (amount := exact(event.data.get("amount", "0")))
    }


async def parts(at: Reading, question: ContributionSearch) -> Contributions:
    line = await Comparison.of(at, question)
    billed = line.sides[0].line
    if billed.item == "plan_credits":
        return await line.short_list(question, _credits_added, priced=True)
    priced = billed.item in ("plan_unused", "plan_minimum")
    how = Tracing(METER, _replay, _share, in_tally(billed.sku), not shares_a_pool(await at.config()), priced)
    return answer(await subject_parts(at, question, line, how), [] if priced else line.repricing())

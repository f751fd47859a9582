"""The SIMs behind a line."""

from fractions import Fraction
from typing import Final

from fleetbill_contracts.invoices import Line
from fleetbill_contracts.usage import UsageLine
from fleetbill_contracts.views.lines import Contributions, ContributionSearch
from fleetbill_core.money import exact
from fleetbill_core.tally import Key, Tally
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.past import histories_at
from fleetbill_runtime.views.shares import Comparison, Share, Standpoint, answer
from fleetbill_runtime.views.subject_parts import Tracing, subject_parts
from fleetbill_runtime.views.subjects import in_tally
from fleetbill_sims.domain.history import State
from fleetbill_sims.domain.meter import METER, fold_history
from fleetbill_sims.domain.pools import BYTES
from fleetbill_sims.domain.rate_plans import KB, rate_plan
from fleetbill_sims.domain.zones import ROAMING_BYTES
from fleetbill_sims.views.countries import name_countries

_TRAFFIC_OF: Final = {
    "sim_overage": State.ACTIVE,
    "sim_provisioned_traffic": State.PROVISIONED,
    "sim_suspended_traffic": State.SUSPENDED,
}
_ROAMING: Final = "sim_roaming"
_NO_FEES: Final = {"sim_access", "sim_proration", "sim_term"}


async def _replay(at: Reading, side: Standpoint, names: list[str]) -> dict[str, Tally]:
    histories = await histories_at(at, at.account, names, side.month, side.cut)
    return {name: fold_history(name, history, side.config)[0].tally for name, history in histories.items()}


def _bytes_key(line: Line) -> Key | None:
    """Where a tally has the traffic behind a line of data."""
    if line.item == _ROAMING:
        return ROAMING_BYTES(line.sku, line.group or "", line.variant or "")
    if line.item in _TRAFFIC_OF:
        return BYTES(line.sku, line.group or "", _TRAFFIC_OF[line.item].value)
    return None


def _of_a_pool(side: Standpoint) -> bool:
    return _bytes_key(side.line) is not None and rate_plan(side.config, side.line.sku, side.month).pooled


def _detail(count: UsageLine) -> str:
    facts = count.facts
    if count.item == "sim_proration":
        ahead = "billed in advance" if facts["billed_in_advance"] != "0" else "not billed in advance"
        return f"Active {facts['active_days']} of {facts['days_in_month']} days, {ahead}"
    if count.item == "sim_term":
        return f"{count.first_day} to {count.last_day}"
    if "used_kb" in facts:
        over = f", {int(facts['over_kb']):,} KB over its own allowance" if "over_kb" in facts else ""
        return f"Used {int(facts['used_kb']):,} KB{over}"
    return "Active as the month begins" if count.item == "sim_access" else ""


def _share(side: Standpoint, tally: Tally) -> Share | None:
    line = side.line
    if (key := _bytes_key(line)) and _of_a_pool(side):
        size = tally.in_month(side.month).counts.get(key)
        return Share(Fraction(size, KB * KB), f"Used {size:,} bytes") if size else None
    for count in side.counts(METER, tally):
        if count.variant == line.variant:
            return Share(exact(count.quantity), _detail(count))
    return None


def _allowance(side: Standpoint) -> dict[str, Share]:
    names = {"added_kb": "Data that the pool's SIMs add this month", "carried_kb": "Data carried over"}
    sizes = {label: int(side.line.facts.get(fact, 0)) for fact, label in names.items()}
    return {label: Share(Fraction(-kb, KB), f"{kb:,} KB") for label, kb in sizes.items()}


async def parts(at: Reading, question: ContributionSearch) -> Contributions:
    line = await Comparison.of(at, question)
    billed = line.sides[0].line
    fee = () if billed.item in _NO_FEES else (billed.item,)
    hint = in_tally(*(_bytes_key(billed) or (billed.sku, billed.group or "", *fee)))
    page = await subject_parts(at, question, line, Tracing(METER, _replay, _share, hint))
    if billed.item == _ROAMING and line.now is not None:
        await name_countries(at, line.now, page.items)
    steps_kb = [
        rate_plan(side.config, billed.sku, side.month).rounding_kb for side in line.sides if _of_a_pool(side)
    ]
    slack = Fraction(max(steps_kb, default=0), KB) * line.sides[0].price
    return answer(page, line.parts(_allowance) + line.repricing(), slack)

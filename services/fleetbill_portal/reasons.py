"""In plain words, how each kind of line is counted."""

from collections import defaultdict
from typing import Final

from fleetbill_contracts.invoices import Line
from fleetbill_documents.wording import grouped

_RULES: Final = {
    "device_days": "A device counts once for each day on which it was enrolled, online or not.",
    "plan_credits": "Credits that were added to the pool, at the amount agreed for them.",
    "plan_purchase": "A credit is bought at list price whenever a device needs one and the pool has none.",
    "plan_unused": "A credit is for a whole month, so the days before a plan began, or after an upgrade, are refunded.",
    "plan_usage": "Each device counts for its days on the plan, over the days in the month.",
    "plan_minimum": "A time on the plan that costs less than the plan's minimum spend is topped up to it.",
    "sim_provision": "A fee for each SIM that was given new network identifiers.",
    "sim_reprovision": "A fee for each cancelled SIM that came back while its identifiers were held for it.",
    "sim_first_activation": "A fee for each SIM that became Active for the first time.",
    "sim_reactivation": "A fee for each SIM that became Active again after it was cancelled.",
    "sim_suspension": "A fee for each time a SIM was suspended.",
    "sim_unsuspension": "A fee for each time a suspended SIM became Active again.",
    "sim_deactivation": "A fee for each time a SIM was cancelled.",
    "sim_access": "Each SIM that is Active as a month ends is billed for the next month in advance.",
    "sim_proration": "The days on which SIMs were Active, over the days in the month, less what was billed in advance.",
    "sim_term": "The whole fee of each term that started or renewed in the month.",
    "sim_overage": "The data that Active SIMs used, less what they added and what was carried over. 1 MB is 1,024 KB.",
    "sim_provisioned_traffic": "The data that SIMs used while Provisioned, rounded up. 1 MB is 1,024 KB.",
    "sim_suspended_traffic": "The data that SIMs used while Suspended, rounded up. 1 MB is 1,024 KB.",
    "user": "Each person who was Active in the month counts once, at their dearest type, unless a licence covers them.",
    "user_minimum": "Licences, and people without one, are made up to the account's minimum.",
    "licence_monthly": "Licences renew on the 1st, and are billed in advance.",
    "licence_annual": "Licences renew for 12 months, and are billed in advance.",
    "one_off": "An adjustment that was made to the account.",
}
_COUNTED: Final = {
    "device_days": "Here: {device_days} device-days{over_the_month}.",
    "plan_usage": "Here: {days} days{over_the_month}.",
    "sim_proration": "Here: {active_days} active days{over_the_month}, less {billed_in_advance} billed in advance.",
    "sim_overage": "Here: {used_kb} KB used, of which {over_kb} KB are over.",
    "sim_provisioned_traffic": "Here: {used_kb} KB.",
    "sim_suspended_traffic": "Here: {used_kb} KB.",
    "user": "Here: {people} counted, {with_licence} with a licence.",
    "user_minimum": "Here: {counted} counted, and a minimum of {minimum}.",
}


def how_counted(line: Line) -> str:
    facts = defaultdict(str, {name: grouped(number) for name, number in line.facts.items()})
    if "days_in_month" in facts:
        facts["over_the_month"] = f" ÷ {facts['days_in_month']}"
    counted = _COUNTED.get(line.item, "").format_map(facts) if line.facts else ""
    return f"{_RULES.get(line.item, '')} {counted}".strip()

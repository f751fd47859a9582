"""The SIM section of a price list."""

from collections.abc import Iterator
from typing import Final

from fleetbill_contracts.meters.sims import Limits, RatePlan, Sims
from fleetbill_documents.price_entries import Entry, Writer
from fleetbill_documents.price_wording import counted, data_size

_FEES: Final = {
    "provision": "Provisioning",
    "reprovision": "Reprovisioning",
    "first_activation": "First activation",
    "reactivation": "Reactivation",
    "suspension": "Suspension",
    "unsuspension": "Unsuspension",
    "deactivation": "Cancellation",
}


def sim_entries(write: Writer, sims: Sims) -> Iterator[Entry]:
    for plan in sims.rate_plans:
        yield from _data(write, plan)
        for fee, term in _FEES.items():
            yield write.fee(plan.name, term, getattr(plan.fees, fee) or plan.fees.reactivation)
        hold = plan.identifier_hold_months
        free_entry = plan.fees.provision == plan.fees.reprovision
        yield write.term(
            plan.name, "Identifiers kept after cancelling", counted(hold, "month"), usual=free_entry
        )
        yield from _limits(write, plan.name, "provisioned", plan.provisioned)
        yield from _limits(write, plan.name, "suspended", plan.suspended)
    for zone in sims.zones or ():
        for term, codes in (("Countries", zone.countries), ("Networks", zone.networks)):
            yield write.term(f"Zone {zone.name}", term, ", ".join(sorted(codes)) or "None", usual=not codes)


def _data(write: Writer, plan: RatePlan) -> Iterator[Entry]:
    name, is_monthly = plan.name, plan.term_months == 1
    yield write.term(name, "Term", counted(plan.term_months, "month"), usual=is_monthly)
    per = "SIM and month" if is_monthly else "SIM and term"
    yield write.price(name, f"Access, per {per}", plan.access_fee, ("sim_access", name))
    yield write.term(
        name, f"Included data, per {per}", data_size(plan.included_kb) if plan.included_kb else "None"
    )
    yield write.price(name, "Further data, per MB", plan.overage_per_mb, ("sim_overage", name))
    for zone, price in (plan.roaming or {}).items():
        yield write.price(name, f"Roaming in {zone}, per MB", price, ("sim_roaming", zone))
    no_data = not plan.included_kb
    sharing = "Shared in a report group" if plan.pooled else "For each SIM alone"
    yield write.term(name, "Data pool", sharing, usual=no_data)
    yield write.term(
        name, "Unused data", "Carries over" if plan.rollover else "Lapses each month", usual=no_data
    )
    part = "By its days" if plan.prorate_included else "In full"
    yield write.term(name, "Included data for part of a month", part, usual=no_data or not is_monthly)
    rounding = (
        f"{'Each record' if plan.round_each_record else 'The month'}, up to {data_size(plan.rounding_kb)}"
    )
    yield write.term(
        name, "Rounding of data", rounding, usual=plan.rounding_kb == 1 and not plan.round_each_record
    )
    alerts = ", ".join(f"{percent}%" for percent in plan.alert_percent or ())
    yield write.term(name, "Alerts", f"At {alerts} of the data" if alerts else "None", usual=not alerts)


def _limits(write: Writer, name: str, state: str, limits: Limits) -> Iterator[Entry]:
    yield write.fee(name, f"Data while {state}, per MB", limits.per_mb)
    after = [] if limits.max_kb is None else [data_size(limits.max_kb)]
    after += [] if limits.max_days is None else [counted(limits.max_days, "day")]
    text = f"After {' or '.join(after)}" if after else "Never by itself"
    yield write.term(name, f"A {state} SIM becomes active", text, usual=not after)

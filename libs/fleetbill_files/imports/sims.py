"""A carrier's SIM inventory: a row for each SIM, with its rate plan and the dates of its states."""

from collections.abc import Mapping
from typing import Final

from fleetbill_files.imports.columns import Field, Holds, Layout
from fleetbill_files.imports.errors import BadValueError
from fleetbill_files.imports.identifiers import read_iccid
from fleetbill_files.imports.lifecycle import (
    STATUS_CHANGED,
    Stay,
    is_ticked,
    not_before,
    status_of,
    status_time,
    statuses,
    stay,
)
from fleetbill_files.imports.rows import Reader, required
from fleetbill_files.imports.times import DAY_S, Moment

SIM_NAMES: Final = (
    "iccid, sim iccid, icc, icc id, sim, sim id, sim number, sim card, sim card number, sim serial"
)

LAYOUT: Final = Layout(
    fields=(
        Field("sim", Holds.ID, f"{SIM_NAMES}, id"),
        Field(
            "rate_plan", Holds.NAME, "rate plan, rate plan name, price plan, tariff, tarif, data plan, plan"
        ),
        Field("report_group", Holds.NAME, "report group, reporting group, group, cost centre, cost center"),
        Field("module", Holds.ID, "module, module id, imei, modem imei, device imei"),
        Field(
            "provisioned",
            Holds.TIME,
            "provisioned, provisioning, provision, added, created, creation, shipped",
        ),
        Field(
            "activated",
            Holds.TIME,
            "activated, activation, first activated, first activation, active since, aktiviert, aktiviert am",
        ),
        Field("suspended", Holds.TIME, "suspended, suspension, paused"),
        Field("unsuspended", Holds.TIME, "unsuspended, unsuspension, resumed"),
        Field(
            "cancelled",
            Holds.TIME,
            "cancelled, canceled, cancellation, terminated, termination, deactivated, deactivation, retired",
        ),
        Field("status", Holds.NAME, "sim status, sim state, status, state"),
        STATUS_CHANGED,
    ),
    needed=(("sim",), ("activated", "provisioned", "suspended", "unsuspended", "cancelled", "status")),
)

_STATUSES: Final = statuses(
    provisioned="provisioned, ready, test ready, activation ready, test, testing, inventory, in stock, new",
    active="active, activated, live, enabled, aktiv",
    suspended="suspended, paused, barred, blocked, gesperrt",
    cancelled="cancelled, canceled, terminated, deactivated, retired, purged, deleted",
)
_STEPS: Final = ("provisioned", "activated", "suspended", "unsuspended", "cancelled")
_ENTRIES: Final = ("provisioned", "activated")


def sim_id(row: Reader) -> str:
    sim, doubt = read_iccid(required(row.id("sim"), "sim"))
    if doubt:
        row.warn(doubt)
    return sim


def sim_stay(row: Reader, as_of: Moment | None) -> Stay:
    sim, status = sim_id(row), status_of(row, _STATUSES)
    dates = _in_order(_dates(row, status, as_of))
    placing = {
        "rate_plan": row.name("rate_plan") or row.options.rate_plan,
        "report_group": row.name("report_group"),
    }
    placing = {key: value for key, value in placing.items() if value}
    if "rate_plan" not in placing and dates.keys() & _ENTRIES:
        raise BadValueError(
            "the SIM has no rate plan. Pass --rate-plan, or --map rate_plan=COLUMN.", "rate_plan"
        )
    entry = placing | ({"module": module} if (module := row.id("module")) else {})

    later: list[tuple[str, Moment, Mapping[str, object]]] = [
        (f"sim.{step}", moment, {}) for step, moment in dates.items() if step not in _ENTRIES
    ]
    if as_of and "cancelled" not in dates and all(moment.at < as_of.at for moment in dates.values()):
        # An earlier export may have said otherwise. If it did not, these change nothing.
        if placing:
            later.append(("sim.moved", as_of, placing))
        if status == "active" and "suspended" not in dates:
            later.append(("sim.unsuspended", as_of, {}))
    entries = [(f"sim.{step}", dates[step], entry) for step in _ENTRIES if step in dates]
    return stay(row, sim, entries, later)


def _dates(row: Reader, status: str, as_of: Moment | None) -> dict[str, Moment]:
    ticked = [step for step in _STEPS if is_ticked(row, step)]
    dates = {step: moment for step in _STEPS if step not in ticked and (moment := row.time(step))}
    if status == "active":
        resumed = "suspended" in dates and (
            "unsuspended" not in dates or dates["unsuspended"] < dates["suspended"]
        )
        shown_by_status = ["activated", "unsuspended"] if resumed else ["activated"]
        if resumed:
            dates.pop("unsuspended", None)
    else:
        shown_by_status = [status] if status else []
    for step in (*ticked, *shown_by_status):
        if step not in dates:
            dates[step] = status_time(row, as_of, f"the SIM is {status or step}", step)
    if not dates:
        raise BadValueError("the SIM has no date and no status.", "activated")
    if (
        "suspended" in dates
        and "activated" not in dates
        and {"activated", "provisioned"} & row.headers.keys()
    ):
        raise BadValueError("the SIM was suspended, but has no date of activation.", "activated")
    if not dates.keys() & _ENTRIES:
        row.warn("no date of provisioning or activation. It counts only if that was sent before.")
    return dates


def _in_order(dates: dict[str, Moment]) -> dict[str, Moment]:
    """Only the order that the states force: a SIM may be suspended again after it was unsuspended."""
    for step, earlier_steps in (
        ("activated", ("provisioned",)),
        ("suspended", ("activated",)),
        ("unsuspended", ("activated",)),
        ("cancelled", _STEPS[:-1]),
    ):
        for earlier in earlier_steps if step in dates else ():
            dates[step] = not_before(dates[step], dates.get(earlier), step, f"the SIM was {earlier}")
    suspended, unsuspended = dates.get("suspended"), dates.get("unsuspended")
    if suspended and unsuspended and unsuspended.whole_day and 0 < suspended.at - unsuspended.at < DAY_S:
        dates["unsuspended"] = suspended
    return dates

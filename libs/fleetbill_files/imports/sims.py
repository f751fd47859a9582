"""A carrier's SIM inventory: a row for each SIM, with its rate plan and the dates of its states."""

from typing import Final

from fleetbill_files.imports.errors import BadValueError
from fleetbill_files.imports.fields import Field, Layout
from fleetbill_files.imports.header_names import Holds
from fleetbill_files.imports.identifiers import is_iccid, other_forms, read_iccid
from fleetbill_files.imports.lifecycle import (
    STATUS_CHANGED,
    Step,
    SubjectRow,
    all_ids,
    date_and_tick,
    is_date_or_yes,
    not_before,
    sequenced,
    status_of,
    status_time,
    statuses,
)
from fleetbill_files.imports.rows import Reader, required
from fleetbill_files.imports.states import SUSPENDED
from fleetbill_files.imports.times import DAY_S, Moment
from fleetbill_files.imports.vendors import vendor_statuses

SIM_NAMES: Final = (
    "iccid, sim iccid, icc, icc id, iccid with luhn, iccid with check digit, full iccid, sim, sim id, "
    "sim number, sim card, sim card number, sim serial"
)

LAYOUT: Final = Layout(
    fields=(
        Field("sim", Holds.ID, f"{SIM_NAMES}, id", several=True),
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
        Field(
            "suspended",
            Holds.TIME,
            "suspended, suspension, paused, is suspended",
            several=True,
            fits=is_date_or_yes,
        ),
        Field("unsuspended", Holds.TIME, "unsuspended, unsuspension, resumed"),
        Field(
            "cancelled",
            Holds.TIME,
            "cancelled, canceled, cancellation, terminated, termination, deactivated, deactivation, retired, "
            "is cancelled, is canceled, is terminated, is deleted, deleted",
            several=True,
            fits=is_date_or_yes,
        ),
        Field("status", Holds.NAME, "sim status, sim state, status, state"),
        STATUS_CHANGED,
    ),
    needed=(("sim",), ("activated", "provisioned", "suspended", "unsuspended", "cancelled", "status")),
    list_keys=("sims", "simcards", "sim_cards", "subscriptions"),
)

_STATUSES: Final = vendor_statuses("sims") | statuses(
    provisioned="provisioned, ready, test ready, activation ready, test, testing, inventory, in stock, new",
    active="active, activated, live, enabled, aktiv",
    suspended="suspended, paused, barred, blocked, gesperrt",
    cancelled="cancelled, canceled, terminated, deactivated, retired, purged, deleted",
)
_STEPS: Final = ("provisioned", "activated", "suspended", "unsuspended", "cancelled")
_ENTRIES: Final = ("provisioned", "activated")


def sim_id(row: Reader) -> str:
    sim, doubt = read_iccid(row.id("sim"))
    for column in row.columns_of["sim"][1:] if "sim" not in row.options.columns else ():
        if is_iccid(row.cells.get(column, "")):
            other, other_doubt = read_iccid(row.id(column))
            if not sim or (other[:-1] == sim and not other_doubt):
                row.note_use(column)
                sim, doubt = other, other_doubt
    required(sim, "sim")
    if doubt:
        row.warn(doubt)
    return sim


def sim_row(row: Reader, as_of: Moment | None) -> SubjectRow:
    sim, status = sim_id(row), status_of(row, _STATUSES)
    if as_of and {"status", *_STEPS}.isdisjoint(row.headers.keys() - row.empty):
        row.summary.warn("The list has no dates and no status, so a new SIM is activated at --as-of.")
        status = "active"
    dates = _dates(row, status, as_of)
    comeback = _comeback(row, dates, as_of) if status == "active" else []
    dates = _in_order(dates)
    details = {
        "rate_plan": row.name("rate_plan") or row.in_catalog("rate_plan", row.options.rate_plan or ""),
        "report_group": row.name("report_group"),
    }
    details = {key: value for key, value in details.items() if value}
    if "rate_plan" not in details and dates.keys() & _ENTRIES:
        raise BadValueError(
            "the SIM has no rate plan. Pass --rate-plan, or --map rate_plan=COLUMN.", "rate_plan"
        )
    entry = details | ({"module": module} if (module := row.id("module")) else {})

    entries = [Step(f"sim.{step}", dates[step], entry) for step in _ENTRIES if step in dates]
    entries += [step._replace(data=entry) for step in comeback if step.kind == "sim.activated"]
    later = [Step(f"sim.{step}", moment) for step, moment in dates.items() if step not in _ENTRIES]
    later += [step for step in comeback if step.kind == "sim.cancelled"]
    catch_up = []
    if as_of and "cancelled" not in dates and all(at.assumed or at.at < as_of.at for at in dates.values()):
        if details:
            catch_up.append(Step("sim.moved", as_of, details))
        if status == "active" and not ("suspended" in dates or dates["activated"].assumed):
            catch_up.append(Step("sim.unsuspended", as_of))
    return SubjectRow(
        row.account(),
        sim,
        row.number,
        sequenced(entries, later),
        details,
        sequenced(entries, catch_up)[len(entries) :],
        other_ids=[*other_forms(sim), *(read_iccid(other)[0] for other in all_ids(row, "sim"))],
        since=row.time("status_changed"),
        cannot_show=() if status or "suspended" in row.headers else (SUSPENDED,),
    )


def _comeback(row: Reader, dates: dict[str, Moment], as_of: Moment | None) -> list[Step]:
    """An active SIM may still show an old date of cancellation. Takes that date out of `dates`."""
    cancelled, activated = dates.get("cancelled"), dates["activated"]
    if cancelled is None:
        return []
    if activated.at // DAY_S > cancelled.at // DAY_S:
        return [Step("sim.cancelled", dates.pop("cancelled"))]
    back = next((at for at in (row.time("status_changed"), as_of) if at and at.at > cancelled.at), None)
    if back is None:
        row.warn("the status is active, but the SIM has a date of cancellation. The date is taken.")
        return []
    return [Step("sim.cancelled", dates.pop("cancelled")), Step("sim.activated", back)]


def _dates(row: Reader, status: str, as_of: Moment | None) -> dict[str, Moment]:
    cells = {step: date_and_tick(row, step) for step in _STEPS}
    ticked = [step for step, (_, tick) in cells.items() if tick]
    dates = {step: moment for step, (moment, _) in cells.items() if moment}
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

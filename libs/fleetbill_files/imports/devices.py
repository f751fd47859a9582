"""A device manager's inventory: a row for each device, with when it came and went."""

from typing import Final

from fleetbill_files.imports.fields import Field, Layout, is_date_like
from fleetbill_files.imports.header_names import Holds, key_of
from fleetbill_files.imports.lifecycle import (
    STATUS_CHANGED,
    Step,
    SubjectRow,
    all_ids,
    date_and_tick,
    first_id,
    is_date_or_yes,
    not_before,
    sequenced,
    status_time,
    statuses,
)
from fleetbill_files.imports.rows import Reader, required
from fleetbill_files.imports.states import QUEUED
from fleetbill_files.imports.times import Moment
from fleetbill_files.imports.vendors import vendor_statuses

_LAST_ENROLLED: Final = "last enrolled, last enrollment, last enrolment"

LAYOUT: Final = Layout(
    fields=(
        Field(
            "device",
            Holds.ID,
            "device id, udid, device uuid, device, id, serial number, serial, serial no, device serial, "
            "device serial number, sn, seriennummer, numero de serie, uuid, asset id, asset tag, imei, "
            "gerat, device name, computer name, hostname",
            several=True,
        ),
        Field(
            "enrolled",
            Holds.TIME,
            "first enrolled, first enrollment, first enrolment, first enroll, initial enrollment, initial entry, "
            f"enrollment date, enrolment date, enrolled, enrollment, enrolment, enroll, enrol, {_LAST_ENROLLED}, "
            "registered, registration, first sync, first seen, activated, activation, added, created, creation, "
            "start, registriert, registriert am",
        ),
        Field("enrolled_again", Holds.TIME, f"{_LAST_ENROLLED}, reenrolled"),
        Field(
            "deletion_queued",
            Holds.TIME,
            "deletion queued, queued for deletion, deletion requested, pending deletion, is pending deletion",
            several=True,
            fits=is_date_or_yes,
        ),
        Field(
            "removed",
            Holds.TIME,
            "removed, removal, unenrolled, unenrollment, unenrolment, retired, retirement, retire, deleted, "
            "deletion, deprovisioned, decommissioned, deactivated, deactivation, end, entfernt, entfernt am, "
            "wiped, is deleted, is retired, is wiped, is unenrolled, is deactivated, is decommissioned",
            several=True,
            fits=is_date_or_yes,
            last_resort="end",
        ),
        Field(
            "status",
            Holds.NAME,
            "status, state, device status, management state, enrollment status, management status, "
            "enrollment state, lifecycle state",
            several=True,
        ),
        STATUS_CHANGED,
    ),
    needed=(("device",), ("enrolled", "removed", "deletion_queued")),
    list_keys=("devices", "computers", "assets", "mobile_devices", "manageddevices"),
)

# Any other status, such as offline or not compliant, is that of a device that is still billed.
_ENDED: Final = vendor_statuses("devices") | statuses(
    removed="removed, retired, deleted, unenrolled, deprovisioned, decommissioned, wiped, erased, deactivated, "
    "disenrolled",
    deletion_queued="deletion queued, queued for deletion, pending deletion, pending delete, deleting, "
    "retiring, pending retire, pending retirement, wiping, pending wipe, wipe in progress, erasing, "
    "pending erase, erase pending, unenrolling, pending unenrollment, pending removal, removal pending",
)


def device_row(row: Reader, as_of: Moment | None) -> SubjectRow:
    device = required(first_id(row, "device"), "device")
    has_dates = "enrolled" in row.headers and not (as_of and "enrolled" in row.empty)
    enrolled = required(row.time("enrolled"), "enrolled") if has_dates else None
    endings = _endings(row, enrolled, as_of)
    if not endings and enrolled is None:
        enrolled = required(as_of, "enrolled")
        row.summary.warn("The list has no dates of enrolment, so a new device starts at --as-of.")
    shows_queued = "status" in row.headers or "deletion_queued" in row.headers
    again = row.time("enrolled_again") if is_date_like(row.cells.get("enrolled_again", "")) else None
    return SubjectRow(
        row.account(),
        device,
        row.number,
        sequenced([Step("device.enrolled", enrolled)] if enrolled else [], endings),
        other_ids=all_ids(row, "device"),
        since=None if endings else again,
        cannot_show=() if shows_queued else (QUEUED,),
    )


def _endings(row: Reader, enrolled: Moment | None, as_of: Moment | None) -> list[Step]:
    status = _ending_status(row)
    endings: list[Step] = []
    for field in ("deletion_queued", "removed"):
        moment, ticked = date_and_tick(row, field)
        if moment is None and (ticked or (status == field and not endings)):
            moment = status_time(row, as_of, f"the device is marked {field.replace('_', ' ')}", field)
        if moment:
            endings.append(Step(f"device.{field}", not_before(moment, enrolled, field, "the enrolment")))
    return endings


def _ending_status(row: Reader) -> str | None:
    for column in row.columns_of["status"]:
        if status := _ENDED.get(key_of(row.name(column))):
            row.note_use(column)
            return status
    return None

"""A device manager's inventory: a row for each device, with when it came and went."""

from typing import Final

from fleetbill_files.imports.columns import Field, Holds, Layout, key_of
from fleetbill_files.imports.lifecycle import (
    STATUS_CHANGED,
    Stay,
    is_ticked,
    not_before,
    status_time,
    statuses,
    stay,
)
from fleetbill_files.imports.rows import Reader, required
from fleetbill_files.imports.times import Moment

LAYOUT: Final = Layout(
    fields=(
        Field(
            "device",
            Holds.ID,
            "device id, udid, device uuid, device, id, serial number, serial, serial no, device serial, "
            "device serial number, sn, seriennummer, numero de serie, uuid, asset id, asset tag, imei, "
            "gerat, device name, computer name, hostname",
        ),
        Field(
            "enrolled",
            Holds.TIME,
            "enrollment date, enrolment date, enrolled, enrollment, enrolment, enroll, enrol, "
            "first enrolled, last enrolled, last enrollment, registered, registration, first sync, "
            "first seen, activated, activation, added, created, creation, start, registriert, registriert am",
        ),
        Field(
            "deletion_queued",
            Holds.TIME,
            "deletion queued, queued for deletion, deletion requested, pending deletion",
        ),
        Field(
            "removed",
            Holds.TIME,
            "removed, removal, unenrolled, unenrollment, unenrolment, retired, retirement, retire, deleted, "
            "deletion, deprovisioned, decommissioned, deactivated, deactivation, end, entfernt, "
            "entfernt am",
        ),
        Field("status", Holds.NAME, "status, state, device status, management state, enrollment status"),
        STATUS_CHANGED,
    ),
    needed=(("device",), ("enrolled", "removed", "deletion_queued")),
)

# Any other status, such as offline or not compliant, is that of a device that is still billed.
_ENDED: Final = statuses(
    removed="removed, retired, deleted, unenrolled, deprovisioned, decommissioned, wiped, deactivated",
    deletion_queued="deletion queued, queued for deletion, pending deletion, delete pending, retire pending",
)


def device_stay(row: Reader, as_of: Moment | None) -> Stay:
    device = required(row.id("device"), "device")
    enrolled = required(row.time("enrolled"), "enrolled") if "enrolled" in row.headers else None
    status = _ENDED.get(key_of(row.name("status")))
    endings: dict[str, Moment] = {}
    for field in ("deletion_queued", "removed"):
        ticked = is_ticked(row, field)
        moment = None if ticked else row.time(field)
        if moment is None and (ticked or (status == field and not endings)):
            moment = status_time(row, as_of, f"the device is marked {field.replace('_', ' ')}", field)
        if moment:
            endings[f"device.{field}"] = not_before(moment, enrolled, field, "the enrolment")
    if not endings:
        required(enrolled, "enrolled")
    return stay(
        row,
        device,
        [("device.enrolled", enrolled, {})] if enrolled else [],
        [(kind, moment, {}) for kind, moment in endings.items()],
    )

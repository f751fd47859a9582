"""Devices, and the days on which they count."""

from typing import Annotated, Final, Literal

from pydantic import AfterValidator, Field, StringConstraints

from fleetbill_contracts.usage import Published
from fleetbill_contracts.views.asking import OfMonth, Page, Paging, Question, View
from fleetbill_core.calendar import parse_instant


def _real_day(text: str) -> str:
    parse_instant(f"{text}T00:00:00Z")
    return text


DayText = Annotated[
    str, StringConstraints(pattern=r"^2[01][0-9]{2}-[01][0-9]-[0-3][0-9]$"), AfterValidator(_real_day)
]


class DeviceDay(Published):
    day: str
    devices: int
    tier: str | None = Field(description="Null if the month's catalog has no tiers.")
    to_come: bool = Field(description="The day has not begun: this is its count if no further event comes.")
    charge: str | None = Field(default=None, description="Its part of the tier's line, before rounding.")


class DeviceSearch(Paging):
    day: DayText | None = Field(default=None, description="Only those that counted on it, as it left them.")
    status: Literal["active", "offline", "queued for deletion", "removed"] | None = None


class Device(Published):
    device: str
    status: str
    offline: bool
    enrolled_at: str | None
    days: int = Field(description="Counted in the month, through today or the day asked for.")


DAYS: Final = View("days", OfMonth, Page[DeviceDay], "devices")
DEVICES: Final = View("devices", DeviceSearch, Page[Device], "devices")
DEVICE: Final = View("device", Question, Device, "devices")

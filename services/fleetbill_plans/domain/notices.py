"""The causes of notices about single devices."""

from fleetbill_core.calendar import Instant
from fleetbill_metering.meter import Cause


class DeviceNotices:
    def __init__(self) -> None:
        self._causes: dict[Cause, int] = {}
        self._refusals: dict[str, list[Cause]] = {}  # by device, those that no allocation has followed yet
        self._superseded: dict[Cause, Instant] = {}

    def purchased(self, device: str, at: Instant, plan: str) -> None:
        self._add(Cause(device, at, "credit_purchased", plan))

    def refused(self, device: str, at: Instant, plan: str, *, keeps_a_plan: bool) -> None:
        cause = Cause(device, at, "plan_change_refused" if keeps_a_plan else "device_deactivated", plan)
        self._add(cause)
        self._refusals.setdefault(device, []).append(cause)
        self._superseded.pop(cause, None)

    def allocated(self, device: str, at: Instant) -> None:
        """An allocation that an event begins supersedes the device's earlier refusals. A plain renewal does not."""
        for cause in self._refusals.pop(device, ()):
            self._superseded[cause] = at

    def _add(self, cause: Cause) -> None:
        self._causes[cause] = self._causes.get(cause, 0) + 1

    def causes(self) -> list[Cause]:
        return [
            cause._replace(quantity=times, superseded=self._superseded.get(cause))
            for cause, times in self._causes.items()
        ]

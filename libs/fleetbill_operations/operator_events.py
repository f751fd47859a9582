"""The events that an operator's commands send."""

import time
import uuid

from fleetbill_contracts.events import Event
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.replica import source_of


def operator_event(settings: Settings, account: str, kind: str, data: dict[str, str]) -> Event:
    return Event(
        account=account,
        subject="",
        type=kind,
        time=time.time_ns(),
        sequence="",
        source=source_of(settings, "command"),
        id=uuid.uuid4().hex,
        data=data,
    )

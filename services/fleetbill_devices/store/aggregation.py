"""Folds the devices that changed."""

from fleetbill_devices.domain.rules import fold
from fleetbill_runtime.event_store.loading import histories
from fleetbill_runtime.meters.folds import Unit
from fleetbill_runtime.meters.rounds import Round
from fleetbill_runtime.slicing import in_slices


async def refold(round_: Round) -> None:
    async for devices in in_slices(round_.changed_subjects()):
        await round_.folds.load(Unit(account, False, device) for account, device in devices)
        for (account, device), events in (await histories(round_.connection, devices)).items():
            round_.folds.put(Unit(account, False, device), fold(events))

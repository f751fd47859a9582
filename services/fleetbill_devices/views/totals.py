"""An account's devices, day by day."""

from fleetbill_contracts.views.asking import OfMonth, Page
from fleetbill_contracts.views.devices import DeviceDay
from fleetbill_core.calendar import DAY, day_text, days_in, first_day
from fleetbill_devices.domain.rules import ACTIVE_DAYS
from fleetbill_devices.domain.usage import daily_tiers
from fleetbill_runtime.meters.months import month_tally
from fleetbill_runtime.views.answering import Reading


async def device_days(at: Reading, question: OfMonth) -> Page[DeviceDay]:
    month, config = at.month(question), await at.config()
    tally, _ = month_tally(await at.months(), month)
    counts = tally.daily(ACTIVE_DAYS, days_in(month))
    version = config.find_catalog_version(month)
    tiers = daily_tiers(config, month) if version and version.tiers else [None] * len(counts)
    return Page(
        items=[
            DeviceDay(day=day_text(day), devices=count, tier=tier, to_come=day > at.now // DAY)
            for day, (count, tier) in enumerate(zip(counts, tiers, strict=True), first_day(month))
        ]
    )

"""An account's devices, plans, SIMs and users."""

from asyncio import gather
from typing import Annotated, Final

from fastapi import Query, Response

from fleetbill_contracts.meters import METERS
from fleetbill_contracts.specs import MeterSpec
from fleetbill_contracts.views import devices, plans, sims, users
from fleetbill_contracts.views.asking import MAX_ROWS, MonthPaging, OfMonth, Paging
from fleetbill_contracts.views.devices import DeviceDay
from fleetbill_core.money import amount_text, exact, minor_digits
from fleetbill_portal import by_token, joined
from fleetbill_portal.api.accounts import KnownAccount
from fleetbill_portal.guard import guarded_router
from fleetbill_portal.pages import consumption
from fleetbill_portal.pages.charts import days_chart
from fleetbill_portal.pages.rendering import or_reason, render, side_paging
from fleetbill_portal.visits import Visiting

router = guarded_router("/accounts/{account}", described=False)

Paged = Annotated[Paging, Query()]


class DevicesPage(devices.DeviceSearch, OfMonth):
    pass


def _charged(days: list[DeviceDay], currency: str | None) -> str | None:
    charges = [exact(day.charge) for day in days if day.charge is not None]
    return amount_text(sum(charges), minor_digits(currency)) if currency and charges else None


@router.get("/devices")
async def device_list(
    visit: Visiting, account: KnownAccount, question: Annotated[DevicesPage, Query()]
) -> Response:
    month, page = await gather(
        or_reason(by_token.device_days(visit, OfMonth(period=question.period))),
        visit.ask(devices.DEVICES, question),
    )
    days = [] if isinstance(month, str) else month.items
    begun = [day for day in days if not day.to_come]
    return render(
        visit.request,
        "devices",
        account=account,
        days=month,
        begun=begun,
        so_far=_charged(begun, account.currency),
        whole_month=_charged(days, account.currency),
        chart=days_chart(account.account, days),
        page=page,
    )


@router.get("/devices/{device}")
async def device(visit: Visiting, account: KnownAccount, paging: Paged) -> Response:
    details, latest, allocations, events = await gather(
        visit.ask(devices.DEVICE, subject=visit.subject),
        visit.ask(plans.DEVICE_ALLOCATIONS, Paging(), visit.subject),
        visit.ask(plans.DEVICE_ALLOCATIONS, side_paging(visit, "allocations"), visit.subject),
        joined.device_events(visit, paging),
    )
    plan = next((allocation.plan for allocation in latest.items if allocation.running), None)
    return render(
        visit.request,
        "device",
        account=account,
        device=details,
        plan=plan,
        allocations=allocations,
        events=events,
    )


@router.get("/plans")
async def plan_list(
    visit: Visiting, account: KnownAccount, question: Annotated[plans.AllocationSearch, Query()]
) -> Response:
    pools, movements, page = await gather(
        visit.ask(plans.POOLS, Paging(limit=MAX_ROWS)),
        visit.ask(plans.MOVEMENTS, side_paging(visit, "movements", 10)),
        or_reason(visit.ask(plans.ALLOCATIONS, question)),
    )
    return render(visit.request, "plans", account=account, pools=pools, movements=movements, page=page)


@router.get("/sims")
async def sim_list(
    visit: Visiting, account: KnownAccount, question: Annotated[sims.SimSearch, Query()]
) -> Response:
    counts, pools, roaming, page = await gather(
        visit.ask(sims.COUNTS, OfMonth(period=question.period)),
        visit.ask(sims.POOLS, MonthPaging(**dict(side_paging(visit, "pools")), period=question.period)),
        visit.ask(sims.ROAMING, MonthPaging(**dict(side_paging(visit, "roaming")), period=question.period)),
        visit.ask(sims.SIMS, question),
    )
    return render(
        visit.request, "sims", account=account, counts=counts, pools=pools, roaming=roaming, page=page
    )


@router.get("/sims/{sim}")
async def sim(visit: Visiting, account: KnownAccount, paging: Paged) -> Response:
    details, events = await gather(
        visit.ask(sims.SIM, subject=visit.subject), joined.subject_events("sims", visit, paging)
    )
    return render(visit.request, "sim", account=account, sim=details, events=events)


class UsersPage(users.UserSearch, OfMonth):
    pass


@router.get("/users")
async def user_list(
    visit: Visiting, account: KnownAccount, question: Annotated[UsersPage, Query()]
) -> Response:
    seats, orders, page = await gather(
        or_reason(visit.ask(users.SEATS, MonthPaging(period=question.period, limit=MAX_ROWS))),
        visit.ask(users.ORDERS, side_paging(visit, "orders")),
        visit.ask(users.USERS, question),
    )
    return render(visit.request, "users", account=account, seats=seats, orders=orders, page=page)


@router.get("/users/{user}")
async def user(visit: Visiting, account: KnownAccount, paging: Paged) -> Response:
    details, audit, events = await gather(
        visit.ask(users.USER, subject=visit.subject),
        visit.ask(users.AUDIT, side_paging(visit, "audit"), visit.subject),
        joined.subject_events("users", visit, paging),
    )
    return render(visit.request, "user", account=account, user=details, audit=audit, events=events)


@router.get("/audit")
async def audit(visit: Visiting, account: KnownAccount, paging: Paged) -> Response:
    return render(visit.request, "audit", account=account, page=await visit.ask(users.AUDIT, paging))


def _serve_charges(meter: MeterSpec) -> None:
    @router.get(f"/{meter.name}")
    async def charges(
        visit: Visiting, account: KnownAccount, question: Annotated[OfMonth, Query()]
    ) -> Response:
        page = await by_token.charges(visit, question, [meter.name])
        return render(visit.request, "meter", account=account, meter=meter, charges=page)


# A meter with no page of its own shows its charges.
_PATHS: Final = {getattr(route, "path", "") for route in (*router.routes, *consumption.router.routes)}
for _meter in METERS.values():
    if f"{router.prefix}/{_meter.name}" not in _PATHS:
        _serve_charges(_meter)

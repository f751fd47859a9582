"""Accounts, and what each meter knows of one."""

from functools import partial
from typing import Annotated, Final

from fastapi import APIRouter, Depends, Query

from fleetbill_contracts.views import accounts, consumption, devices, plans, sims, users
from fleetbill_contracts.views.asking import MonthPaging, OfMonth, Paging
from fleetbill_contracts.views.events import StoredEvent
from fleetbill_contracts.views.operations import WarningRow
from fleetbill_portal import by_token, joined
from fleetbill_portal.api.lists import serve_list, serve_view
from fleetbill_portal.guard import guarded_router
from fleetbill_portal.visits import Visiting


async def known_account(visit: Visiting) -> accounts.Account:
    return await visit.ask(accounts.ACCOUNT)


KnownAccount = Annotated[accounts.Account, Depends(known_account)]


def _under_account(tag: str) -> APIRouter:
    router = guarded_router("/v1/accounts/{account}", tag)
    router.dependencies.append(Depends(known_account))
    return router


_all = guarded_router("/v1", "accounts")
_account, _devices, _plans, _sims, _users, _consumption = map(
    _under_account, ("accounts", "devices", "plans", "SIMs", "users", "consumption")
)
ROUTERS: Final = (_all, _account, _devices, _plans, _sims, _users, _consumption)

serve_list(_all, "/accounts", "Accounts", Paging, accounts.AccountRow, by_token.account_list)
serve_view(_account, "/spend", "Each month's spend by meter, newest first", accounts.SPEND)
serve_list(
    _account,
    "/charges",
    "What a month's usage costs, whoever pays",
    OfMonth,
    by_token.UsageCharge,
    by_token.charges,
)
serve_list(
    _account, "/warnings", "What is legal but probably a mistake", Paging, WarningRow, by_token.warnings
)
serve_view(_account, "/discounts", "Discounts", accounts.DISCOUNTS)
serve_view(_account, "/billed-accounts", "The accounts that this one pays for", accounts.BILLED_ACCOUNTS)
serve_view(_account, "/refunds", "Credit that was paid out", accounts.REFUNDS)
serve_list(
    _account,
    "/events",
    "Settings, credits, licences and adjustments",
    Paging,
    StoredEvent,
    joined.account_events,
)

serve_list(
    _devices,
    "/device-days",
    "Each day's count, tier and charge",
    OfMonth,
    devices.DeviceDay,
    by_token.device_days,
)
serve_view(_devices, "/devices", "Devices", devices.DEVICES)
serve_list(
    _devices, "/devices/{device}/events", "A device's events", Paging, StoredEvent, joined.device_events
)

serve_view(_plans, "/credits", "The credits in the pool, against the next renewal", plans.POOLS)
serve_view(_plans, "/credit-movements", "Credits added and used, newest first", plans.MOVEMENTS)
serve_view(_plans, "/allocations", "A month's allocations", plans.ALLOCATIONS)
serve_view(_plans, "/devices/{device}/allocations", "A device's allocations", plans.DEVICE_ALLOCATIONS)

serve_view(_sims, "/data-pools", "Each pool's data added, carried, used and over", sims.POOLS)
serve_view(_sims, "/roaming", "Each pool's data in the zones that have their own price", sims.ROAMING)
serve_view(_sims, "/sims", "SIMs", sims.SIMS)
serve_list(
    _sims, "/sims/{sim}/events", "A SIM's events", Paging, StoredEvent, partial(joined.subject_events, "sims")
)

serve_view(_users, "/users", "Users", users.USERS)
serve_view(_users, "/seats", "Licences against people, by type", users.SEATS)
serve_view(_users, "/licences", "Licence orders", users.ORDERS)
serve_view(_users, "/audit", "Every change of a user's status, type or email", users.AUDIT)
serve_view(_users, "/users/{user}/audit", "One user's changes", users.AUDIT)
serve_list(
    _users,
    "/users/{user}/events",
    "A user's events",
    Paging,
    StoredEvent,
    partial(joined.subject_events, "users"),
)

serve_list(
    _consumption,
    "/consumption",
    "Each metric's total",
    MonthPaging,
    consumption.MetricTotal,
    partial(joined.if_in_use, consumption.METRICS),
)
serve_list(
    _consumption,
    "/consumption-subjects",
    "Each subject's consumption",
    consumption.SubjectSearch,
    consumption.SubjectTotal,
    partial(joined.if_in_use, consumption.SUBJECTS),
)
serve_list(
    _consumption,
    "/consumption/{consumer}/events",
    "A subject's records of one month",
    MonthPaging,
    StoredEvent,
    joined.consumption_records,
)


@_account.get("", summary="An account, and what its catalog offers")
async def account(known: KnownAccount) -> accounts.Account:
    return known


@_account.get("/commitment", summary="How far a month has come towards the commitment")
async def commitment(visit: Visiting, question: Annotated[OfMonth, Query()]) -> accounts.CommitmentProgress:
    return await visit.ask(accounts.COMMITMENT, question)


@_devices.get("/devices/{device}", summary="A device")
async def device(visit: Visiting) -> devices.Device:
    return await visit.ask(devices.DEVICE, subject=visit.subject)


@_sims.get("/sim-counts", summary="SIMs by state, and the traffic that could not be billed")
async def sim_counts(visit: Visiting, question: Annotated[OfMonth, Query()]) -> sims.SimCounts:
    return await visit.ask(sims.COUNTS, question)


@_sims.get("/sims/{sim}", summary="A SIM's history, identifiers, traffic, limits and renewal")
async def sim(visit: Visiting) -> sims.SimDetails:
    return await visit.ask(sims.SIM, subject=visit.subject)


@_users.get("/users/{user}", summary="A user")
async def user(visit: Visiting) -> users.User:
    return await visit.ask(users.USER, subject=visit.subject)

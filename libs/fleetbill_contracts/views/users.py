"""Users, licences and the audit trail."""

from typing import Final, Literal, TypeAlias

from pydantic import Field

from fleetbill_contracts.fields import Period
from fleetbill_contracts.usage import Published
from fleetbill_contracts.views.asking import MonthPaging, Page, Paging, Question, View

OrderStatus: TypeAlias = Literal["awaiting payment", "running", "ending", "ended"]


class UserSearch(Paging):
    status: Literal["Invited", "Active", "Deactivated"] | None = None


class User(Published):
    user: str
    email: str | None
    status: str
    type: str | None
    changed_at: str | None
    last_login: str | None


class AuditEntry(Published):
    user: str
    time: str
    event: str
    status: str
    type: str | None
    email: str | None
    was_status: str | None
    was_type: str | None
    was_email: str | None
    source: str
    id: str


class SeatCount(Published):
    """Of the account and its environments."""

    period: Period
    type: str
    people: int
    licences: int
    with_licence: int
    without_licence: int
    spare: int


class LicenceOrder(Published):
    order: str
    type: str
    term: str
    status: OrderStatus
    count: int
    next_count: int | None = Field(description="From the next renewal; null if there is none.")
    paid_at: str | None
    last_day: str | None = Field(description="Of the running term.")


USERS: Final = View("users", UserSearch, Page[User], "users")
USER: Final = View("user", Question, User, "users")
AUDIT: Final = View("audit", Paging, Page[AuditEntry], "users")
SEATS: Final = View("seats", MonthPaging, Page[SeatCount], "users")
ORDERS: Final = View("orders", Paging, Page[LicenceOrder], "users")

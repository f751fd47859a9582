"""What a payer's token may read of an account that is billed to it: its usage, in the months that the payer pays.

Every question about such an account passes through `PaidMonths.read`. A view that is not listed here is refused.
"""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Final, Self

from fleetbill_contracts.invoices import Buyer, Invoice
from fleetbill_contracts.meters import METERS
from fleetbill_contracts.own_lines import ONE_OFFS
from fleetbill_contracts.topics import TYPE_PREFIX
from fleetbill_contracts.views import (
    accounts,
    catalogs,
    consumption,
    devices,
    events,
    operations,
    plans,
    sims,
    users,
)
from fleetbill_contracts.views.accounts import Account, CommitmentProgress, MonthCharges, PayerSpan
from fleetbill_contracts.views.asking import Answer, Asked, NotFoundError, Page, View
from fleetbill_contracts.views.events import StoredEvent
from fleetbill_contracts.views.sims import SimDetails
from fleetbill_documents.wording import period_name

_AnyView = View[Any, Any]

# They answer for the month that the question names.
_BY_MONTH: Final[set[_AnyView]] = {
    *(accounts.CHARGES, accounts.PREVIEW, devices.DAYS, plans.ALLOCATIONS),
    *(sims.COUNTS, sims.POOLS, sims.ROAMING, sims.SIMS, users.SEATS),
    *(consumption.METRICS, consumption.SUBJECTS, catalogs.TERMS),
}
# They show how things are now, so they need the running month. A list is empty without it.
_CURRENT: Final[set[_AnyView]] = {devices.DEVICE, sims.SIM, users.USER}
_CURRENT_LISTS: Final[set[_AnyView]] = {devices.DEVICES, plans.POOLS, users.USERS, users.ORDERS}
# Lists over all time, each with the field that dates a row.
_DATED: Final[dict[_AnyView, str]] = {
    events.EVENTS: "time",
    plans.MOVEMENTS: "day",
    plans.DEVICE_ALLOCATIONS: "first_day",
    users.AUDIT: "time",
}
# The account's own invoices, contract and warnings are between it and the seller.
_EMPTY: Final[set[_AnyView]] = {
    *(
        accounts.SPEND,
        accounts.INVOICES,
        accounts.CANCELLED,
        accounts.REFUNDS,
        accounts.DISCOUNTS,
        accounts.BILLED_ACCOUNTS,
        operations.WARNINGS,
    )
}
_USAGE_EVENTS: Final = {event.name for section in (*METERS.values(), ONE_OFFS) for event in section.events}


@dataclass(frozen=True)
class PaidMonths:
    spans: list[PayerSpan]
    running: str

    @classmethod
    def of(cls, account: Account, payer: str) -> Self | None:
        """None until the first month that it pays for has begun."""
        spans = [span for span in account.payers if span.payer == payer]
        begun = any(span.first <= account.running_period for span in spans)
        return cls(spans, account.running_period) if begun else None

    def __contains__(self, date: str) -> bool:
        """Takes a month, a day or an instant."""
        return self._overlap(date, date)

    def _overlap(self, start: str, end: str | None) -> bool:
        return any(
            (end is None or span.first <= end[:7]) and (span.last is None or start[:7] <= span.last)
            for span in self.spans
        )

    @property
    def latest(self) -> str:
        """The last month so far."""
        return max(
            min(span.last or self.running, self.running) for span in self.spans if span.first <= self.running
        )

    def shows(self, event: StoredEvent) -> bool:
        return event.time in self and event.type.removeprefix(TYPE_PREFIX) in _USAGE_EVENTS

    async def read(
        self, view: View[Asked, Answer], question: Asked, ask: Callable[[], Awaitable[Answer]]
    ) -> Answer:
        listed: _AnyView = events.EVENTS if view.name == events.EVENTS.name else view
        month = self._month_asked(listed, question)
        if listed in _EMPTY or (listed in _CURRENT_LISTS and month not in self):
            return view.answer.model_validate({"items": []})
        if listed == accounts.COMMITMENT:  # An account with a payer has none of its own.
            return view.answer.model_validate(
                dict(CommitmentProgress(period=month, currency=None, commitment=None))
            )
        if listed in _BY_MONTH | _CURRENT and month not in self:
            raise NotFoundError(f"The account is not billed to you in {period_name(month)}.")
        if listed not in {accounts.ACCOUNT, *_BY_MONTH, *_CURRENT, *_CURRENT_LISTS, *_DATED}:
            raise NotFoundError("A payer is not shown this part of an account.")
        if isinstance(question, events.EventSearch) and question.of_account:
            question.types = sorted(_USAGE_EVENTS)  # Otherwise a search would tell what the others contain.
        answer = await ask()
        self._trim(listed, answer)
        return answer

    def _month_asked(self, view: _AnyView, question: Any) -> str:
        if view == devices.DEVICES:
            return str(question.day or self.running)[:7]
        return (
            str(question.period or self.running) if "period" in view.question.model_fields else self.running
        )

    def _trim(self, view: _AnyView, answer: object) -> None:
        if isinstance(answer, Page) and view in _DATED:
            rows = [row for row in answer.items if getattr(row, _DATED[view]) in self]
            answer.items = [row for row in rows if not isinstance(row, StoredEvent) or self.shows(row)]
        elif isinstance(answer, MonthCharges):
            answer.charges = [charge for charge in answer.charges if charge.period in self]
        elif isinstance(answer, SimDetails):
            answer.history = [state for state in answer.history if self._overlap(state.start, state.end)]
            answer.traffic = [month for month in answer.traffic if month.period in self]
            answer.own_pools = [month for month in answer.own_pools if month.period in self]
        elif isinstance(answer, Invoice):
            if answer.number or answer.lines:
                raise NotFoundError("That invoice is the account's own. What you pay for is on yours.")
            answer.buyer = Buyer(name=answer.buyer.name)
            answer.credit_carried, answer.credit_refunded = answer.credit_applied, None
        elif isinstance(answer, Account):
            self._trim_account(answer)

    def _trim_account(self, account: Account) -> None:
        account.payers, account.first_period = self.spans, self.spans[0].first
        account.last_period = account.last_total = account.commitment = account.environment_of = None
        account.credit, account.settings, account.current_settings = "0", {}, {}
        if self.running not in self:
            account.billed_to = account.held = account.payment = account.last_month = None
            account.plans = {}

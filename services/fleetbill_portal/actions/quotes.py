"""What an action would cost: the meters' own rules with and without its events, at the account's prices."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Final

from pydantic import Field

from fleetbill_contracts.events import Event
from fleetbill_contracts.fields import Period
from fleetbill_contracts.usage import Charge, Published, Usage
from fleetbill_contracts.views import accounts
from fleetbill_contracts.views.accounts import Account
from fleetbill_contracts.views.proposals import (
    USAGE_CHANGE,
    MonthChange,
    Proposals,
    UsageChange,
)
from fleetbill_contracts.views.trials import RATED, Unrated
from fleetbill_core.errors import RefusedError
from fleetbill_core.money import amount_text, exact, minor_digits, number_text
from fleetbill_documents import wording
from fleetbill_portal.actions.table import Action
from fleetbill_portal.payers import PaidMonths
from fleetbill_portal.visits import Visit

# By event type, the meters whose lines it changes, where that is not the one that checks it.
_METERS: Final = {
    "account.tier_changed": ("devices",),
    "credits.added": ("plans",),
    "device.deletion_queued": ("devices", "plans"),
}
_ASSUMING: Final = {
    "user.invited": "This is what it costs if the invitation is taken up this month. Until then it costs nothing.",
    "licences.ordered": "This is what it costs if the order is paid this month. "
    "A first term that is paid at checkout is not invoiced again.",
}
_ENDINGS: Final = frozenset({"user.deactivated", "licences.ended"})
_MONTHS_SHOWN: Final = 2


class QuotedLine(Published):
    """By how much a line would change."""

    item: str
    description: str
    group: str | None
    quantity: str
    unit: str
    amount: str | None


class QuotedMonth(Published):
    period: Period = Field(description="The month whose invoice would change.")
    amount: str | None = Field(description="Null to the account's own token if another account pays.")
    lines: list[QuotedLine]


class Quote(Published):
    """Before discounts and tax, and if nothing else changes."""

    costs: bool = Field(description="Whether it adds a charge or uses a credit, or may do so.")
    currency: str | None = None
    months: list[QuotedMonth] = Field(default_factory=list, description="The first two that would change.")
    credits: int = Field(default=0, description="Taken from the pool at once.")
    new_subjects: list[str] = Field(default_factory=list, description="Those that no event has named yet.")
    note: str | None = Field(default=None, description="What is assumed, or why no amount is given.")


def meters_of(action: Action) -> Sequence[str]:
    """Empty for an action that only records money, or whose amount is one of its fields."""
    is_metered = action.judge in ("devices", "plans", "sims", "users")
    return _METERS.get(action.event, (action.judge,) if is_metered else ())


async def quote(visit: Visit, action: Action, event: Event, subjects: Sequence[str] = ()) -> Quote:
    """For an event that has passed its checks."""
    if not (meters := meters_of(action)):
        return Quote(costs=False)
    account = await visit.ask(accounts.ACCOUNT)
    if action.judge == "users" and account.environment_of and not visit.token.operator:
        note = "This account is an environment. Its users are billed in the account that it belongs to."
        return Quote(costs=event.type not in _ENDINGS, note=note)
    proposals = Proposals(event=event.as_cloudevent(), subjects=list(subjects))
    try:
        change, *others = [await visit.ask(USAGE_CHANGE.of(meter), proposals, fresh=True) for meter in meters]
        for other in others:
            for month, more in zip(change.months, other.months, strict=True):
                month.before += more.before
                month.after += more.after
        result = await _priced(visit, account, change)
    except RefusedError as refusal:
        return Quote(costs=True, note=f"The amount cannot be worked out now. {refusal}")
    result.note = result.note or _ASSUMING.get(event.type)
    if action.subject:  # The action is there to make new subjects.
        result.new_subjects = []
    return result


async def _priced(visit: Visit, account: Account, change: UsageChange) -> Quote:
    result = Quote(
        costs=change.credits > 0,
        currency=change.currency,
        credits=change.credits,
        new_subjects=change.new_subjects,
    )
    # What a payer is charged is between it and the seller.
    hidden = PaidMonths([] if visit.token.operator else account.payers, account.running_period)
    for month in change.months:
        if not (change.currency and (month.before or month.after)) or len(result.months) == _MONTHS_SHOWN:
            continue
        changes = list(differences(*await _rated(visit, month, change.currency)))
        amounts = [exact(charge.amount) for charge in changes]
        result.costs |= sum(amounts) > 0 or any(map(_is_new_charge, changes))
        shown = not any(charge.period in hidden for charge in changes)
        if not shown:
            result.note = "The charges go on the invoices of the account that pays for this one."
        if changes:
            lines = [_quoted(charge, shown=shown) for charge in changes]
            total = amount_text(sum(amounts), minor_digits(change.currency)) if shown else None
            result.months.append(QuotedMonth(period=month.period, amount=total, lines=lines))
    return result


async def _rated(visit: Visit, month: MonthChange, currency: str) -> list[list[Charge]]:
    """The month's lines before and after, priced."""
    revision = {"revision": 1, "previous": 0, "since": None, "index": 0, "messages": 1}
    about = {"meter": "", "account": visit.account, "period": month.period, "currency": currency, **revision}
    usage = [Usage.model_validate(about | {"counts": lines}) for lines in (month.before, month.after)]
    messages = (await visit.ask(RATED, Unrated(usage=usage))).charges
    if fault := messages[0].held or messages[1].held:
        raise RefusedError(f"The cause: {fault}.")
    return [message.charges for message in messages]


def _is_new_charge(change: Charge) -> bool:
    """A top-up to a minimum only takes the place of a charge that falls away."""
    return exact(change.amount) > 0 and change.item not in ("user_minimum", "plan_minimum")


def differences(before: Sequence[Charge], after: Sequence[Charge]) -> Iterator[Charge]:
    """Each line whose amount changes, with the change as its quantity and amount."""
    lines: dict[tuple[str | None, ...], tuple[Charge, Fraction, Fraction]] = {}
    for sign, charges in ((1, after), (-1, before)):
        for charge in charges:
            key = charge.item, charge.sku, charge.variant, charge.group, charge.period
            model, quantity, amount = lines.get(key, (charge, Fraction(), Fraction()))
            quantity += sign * exact(charge.exact_quantity)
            lines[key] = model, quantity, amount + sign * exact(charge.amount)
    for model, quantity, amount in lines.values():
        if amount:
            digits = len(model.amount.partition(".")[2])
            yield model.model_copy(
                update={"quantity": number_text(quantity), "amount": amount_text(amount, digits)}
            )


def _quoted(change: Charge, *, shown: bool) -> QuotedLine:
    return QuotedLine(
        item=change.item,
        description=change.description,
        group=change.group,
        quantity=change.quantity,
        unit=wording.unit(change),
        amount=change.amount if shown else None,
    )

"""The checks on an operator's changes to a contract: discounts, a payer, and credit that is paid out."""

from typing import Any

from fleetbill_contracts.events import Event
from fleetbill_contracts.views import accounts
from fleetbill_contracts.views.accounts import Account, DiscountRow
from fleetbill_contracts.views.asking import MAX_ROWS, About, NotFoundError, Paging, Question
from fleetbill_core.calendar import parse_instant
from fleetbill_core.errors import RefusedError
from fleetbill_core.money import exact
from fleetbill_documents.wording import period_name
from fleetbill_portal.visits import Visit


async def _discount(visit: Visit, discount_id: str) -> DiscountRow | None:
    after: str | None = ""
    while after is not None:
        page = await visit.ask(
            accounts.DISCOUNTS, Paging(search=discount_id, after=after, limit=MAX_ROWS), fresh=True
        )
        for discount in page.items:
            if discount.id == discount_id:
                return discount
        after = page.next
    return None


async def ending_grant(visit: Visit, through: str) -> dict[str, Any]:
    """A discount ends by being granted again as it is, with a last month."""
    discount = await _discount(visit, visit.subject)
    if discount is None:
        raise RefusedError(f"The account has no discount {visit.subject!r}.")
    if parse_instant(discount.granted_at) > visit.replica.clock():
        raise RefusedError(
            "Its grant is dated in the future, and would win over this one. Void that event first."
        )
    if through < discount.first:
        raise RefusedError(
            f"The discount starts in {period_name(discount.first)}. To take all of it back, void its event."
        )
    if discount.through and through > discount.through:
        raise RefusedError(f"The discount already ends with {period_name(discount.through)}.")
    kept = discount.model_dump(include={"percent", "amount", "meter", "description"}, exclude_none=True)
    return {**kept, "from": discount.first, "through": through}


async def check_new_discount(visit: Visit, event: Event) -> None:
    if await _discount(visit, event.subject):
        raise RefusedError(
            f"The account already has a discount {event.subject!r}, and this would replace it in past months too. "
            "End that one, and grant this one under a new id."
        )


def check_payout(account: Account, event: Event) -> None:
    if exact(event.data["amount"]) > exact(account.credit):
        raise RefusedError(f"The account has only {account.credit} {account.currency} of credit.")


async def check_payer(visit: Visit, event: Event) -> None:
    """A payer that cannot be billed would hold the account."""
    if (name := event.data.get("billed_to")) is None:
        return
    if name == visit.account:
        raise RefusedError("An account cannot be its own payer. Leave billed_to empty instead.")
    try:
        payer = await visit.links.ask(accounts.ACCOUNT, Question(), About(account=name, fresh=True))
    except NotFoundError:
        raise RefusedError(f"There is no account {name!r}. Configure the payer first.") from None
    if payer.first_period is None:
        raise RefusedError(f"The account {name!r} is not configured. Configure the payer first.")
    if payer.settings.get("billed_to"):
        raise RefusedError(f"The account {name!r} has a payer itself, so it cannot pay for another.")

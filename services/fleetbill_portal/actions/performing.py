"""From an action to its event: checked against the known state, remembered, and sent."""

import json
import secrets
import uuid
from collections.abc import Awaitable, Callable, Collection
from datetime import date
from typing import Any, Final, TypeAlias

from pydantic import ValidationError

from fleetbill_contracts.events import Event, InvalidEventError, parse_event
from fleetbill_contracts.fields import mistakes, suggestion
from fleetbill_contracts.payments import RECEIVED
from fleetbill_contracts.topics import PAYMENTS, REPORTER_OF, TYPE_PREFIX, VOID
from fleetbill_contracts.views import accounts, events
from fleetbill_contracts.views.accounts import Account
from fleetbill_contracts.views.events import Proposal
from fleetbill_core.calendar import DAY, Instant, date_of, instant_text, parse_instant
from fleetbill_core.errors import RefusedError
from fleetbill_core.money import exact, price_text
from fleetbill_portal.actions import after_invoice, contracts, set_off
from fleetbill_portal.actions.bodies import Body, Discount, DiscountEnd, Payout, Purchase
from fleetbill_portal.actions.leases import turn_for
from fleetbill_portal.actions.payment_bodies import SetOff, Transfer
from fleetbill_portal.actions.table import Action
from fleetbill_portal.addresses import address
from fleetbill_portal.idempotency import Key
from fleetbill_portal.problems import invalid
from fleetbill_portal.visits import Visit
from fleetbill_runtime.kafka.sending import message_of

_CONFIGURED: Final = "account.configured"
_FIRST_DAY: Final = date(2000, 1, 1)

# Called with an event that has passed its checks. It raises a RefusedError if the event must not be sent yet.
Approval: TypeAlias = Callable[[Event], Awaitable[None]]


class NoCreditError(RefusedError):
    needs_credit = True

    def __init__(self, reason: str, account: str) -> None:
        buying = address("v1", "accounts", account, "credits", "buy")
        super().__init__(f"{reason} Buy credits first: POST the plan and a quantity to {buying}.")
        self.reason = reason


def choices_of(action: Action, account: Account) -> dict[str, Collection[str]]:
    """By field, what the account's catalog lists. Naming anything else would hold the account."""
    listed = {"plan": account.plans, "rate_plan": account.rate_plans, "tier": account.tiers}
    return {} if action.event == VOID else {**listed, "type": account.user_types}


def judge_of(action: Action, event: Event) -> str:
    return action.judge or REPORTER_OF[event.topic]


async def prepared(visit: Visit, action: Action, given: object, subject: str) -> tuple[Body, Event]:
    """A valid body and its event, which is not checked against the known state yet."""
    try:
        body = action.body.model_validate(given)
        return body, _event(visit, action, body, await _data(visit, body), subject)
    except ValidationError as error:
        raise invalid(
            mistakes(error, [field.alias or name for name, field in action.body.model_fields.items()])
        ) from None
    except InvalidEventError as error:
        raise invalid(
            (path[1:] if path[:1] == ("data",) else path, cause) for path, cause in error.mistakes
        ) from None


async def perform(
    visit: Visit, action: Action, given: object, key_text: str | None, approve: Approval | None = None
) -> Event:
    """Returns once Kafka has the event."""
    body, draft = await prepared(visit, action, given, visit.subject)
    key = Key.of(visit, key_text, body.model_dump_json(exclude_unset=True).encode())

    async def check() -> Event:
        event = await checked(visit, action, body, dated_now(visit, body, draft))
        if approve:
            await approve(event)
        return event

    async with turn_for(visit, draft):
        event = await decided(key, check)
        # Should only the first arrive, credit is paid out and pays nothing yet. It is never used twice.
        for half in sorted([event, *set_off.other_half(event)], key=_gives_money):
            await visit.links.send([message_of(half)])
    return event


def dated_now(visit: Visit, body: Body, event: Event) -> Event:
    """An event is dated again once it has its turn, so that it comes after any action that it waited for."""
    return event._replace(time=_time(visit, body))


def _now(visit: Visit) -> Instant:
    return visit.replica.clock() // 1000 * 1000


def _time(visit: Visit, body: Body) -> Instant:
    """Now, except for money that moved on an earlier day."""
    now = _now(visit)
    if not isinstance(body, Transfer) or body.day is None:
        return now
    if not _FIRST_DAY <= body.day <= date_of(now // DAY):
        raise invalid([(("day",), "must be between 2000-01-01 and today")])
    return min(parse_instant(f"{body.day}T23:59:59Z"), now)


async def decided(key: Key | None, check: Callable[[], Awaitable[Event]]) -> Event:
    """The event to send: the one that is remembered with the key, or else the one that passes `check`."""
    if not (stored := key and await key.recall()):
        try:
            event = await check()
            if not (stored := key and await key.remember(json.dumps(event.as_cloudevent()))):
                return event
        except RefusedError:
            # The refusal may be caused by the first try of this same request, which ran at the same time.
            if not (stored := key and await key.recall()):
                raise
    return parse_event(json.loads(stored))


def _gives_money(event: Event) -> bool:
    return event.type == RECEIVED or (event.type == VOID and event.topic != PAYMENTS)


async def _data(visit: Visit, body: Body) -> dict[str, Any]:
    if isinstance(body, DiscountEnd):
        return await contracts.ending_grant(visit, body.through)
    return body.model_dump(exclude_unset=True, by_alias=True, exclude={"day"})


def _event(visit: Visit, action: Action, body: Body, data: dict[str, Any], subject: str) -> Event:
    subject = data.pop(action.subject, None) or subject
    if action.subject and not subject:
        subject = f"{action.subject}-{secrets.token_hex(4)}"
    event_id = str(uuid.uuid4())
    if isinstance(body, SetOff):
        subject, event_id = f"set-off-{event_id[:8]}", event_id + set_off.PAYMENT_ENDING
    event = parse_event(
        {
            "specversion": "1.0",
            "id": event_id,
            "source": f"{visit.replica.source}/{visit.token.id}",  # so that the audit trail says who did it
            "type": TYPE_PREFIX + action.event,
            "time": instant_text(_time(visit, body)),
            "subject": subject or None,
            "data": {**data, "account": visit.account},
        }
    )
    message_of(event)
    return event


async def checked_account(visit: Visit, action: Action, event: Event) -> Account:
    """The account, if it is configured and its catalog has what the event names."""
    account = await visit.ask(accounts.ACCOUNT, fresh=True)
    if account.first_period is None and event.type != VOID:
        raise RefusedError("The account is not configured yet; an operator must do that first.")
    for field, listed in choices_of(action, account).items():
        if (name := event.data.get(field)) is not None and name not in listed:
            has = suggestion(name, listed) or f"; it has {', '.join(listed) or 'none'}."
            raise RefusedError(f"The account's catalog has no {field.replace('_', ' ')} {name!r}{has}")
    return account


async def checked(visit: Visit, action: Action, body: Body, event: Event) -> Event:
    if event.type == _CONFIGURED:
        await contracts.check_payer(visit, event)
        return event
    account = await checked_account(visit, action, event)
    await after_invoice.check(visit, account, body, event)
    if isinstance(body, Discount):
        await contracts.check_new_discount(visit, event)
    elif isinstance(body, Payout):
        contracts.check_payout(account, event)
    elif type(body) is Purchase:
        amount = price_text(exact(account.plans[body.plan]) * body.quantity, 0)
        event = parse_event(
            event._replace(data={**event.data, "reason": "bulk", "amount": amount}).as_cloudevent()
        )
    proposal = Proposal(event=event.as_cloudevent())
    verdict = await visit.ask(events.FITS.of(judge_of(action, event)), proposal, fresh=True)
    if verdict.misfit:
        reason = f"That cannot be done: {verdict.misfit}."
        raise NoCreditError(reason, visit.account) if verdict.needs_credit else RefusedError(reason)
    if verdict.loophole and not visit.token.operator:
        raise RefusedError(f"Only your provider can do that: {verdict.loophole}.")
    return event

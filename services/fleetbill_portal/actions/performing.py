"""From an action to its event: checked against the known state, remembered, and sent."""

import json
import secrets
import uuid
from collections.abc import Collection
from typing import Any, Final

from pydantic import ValidationError

from fleetbill_contracts.events import Event, InvalidEventError, parse_event
from fleetbill_contracts.fields import mistakes, suggestion
from fleetbill_contracts.topics import REPORTER_OF, TYPE_PREFIX, VOID
from fleetbill_contracts.views import accounts, events
from fleetbill_contracts.views.accounts import Account
from fleetbill_contracts.views.events import Proposal
from fleetbill_core.calendar import instant_text
from fleetbill_core.errors import RefusedError
from fleetbill_core.money import exact, price_text
from fleetbill_portal.actions.bodies import Body, Purchase
from fleetbill_portal.actions.table import Action
from fleetbill_portal.addresses import address
from fleetbill_portal.idempotency import Key
from fleetbill_portal.problems import invalid
from fleetbill_portal.visits import Visit
from fleetbill_runtime.kafka.sending import message_of

_CONFIGURED: Final = "account.configured"


class NoCreditError(RefusedError):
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


async def perform(visit: Visit, action: Action, given: object, key_text: str | None) -> Event:
    """Returns once Kafka has the event."""
    try:
        body = action.body.model_validate(given)
        event = _event(visit, action, body)
    except ValidationError as error:
        raise invalid(mistakes(error, list(action.body.model_fields))) from None
    except InvalidEventError as error:
        raise invalid(
            (path[1:] if path[:1] == ("data",) else path, cause) for path, cause in error.mistakes
        ) from None
    key = Key.of(visit, key_text, body.model_dump_json(exclude_unset=True).encode())
    stored = key and await key.recall()
    if not stored:
        try:
            event = await _checked(visit, action, body, event)
            stored = key and await key.remember(json.dumps(event.as_cloudevent()))
        except RefusedError:
            # The refusal may be caused by the first try of this same request, which ran at the same time.
            if not (stored := key and await key.recall()):
                raise
    event = parse_event(json.loads(stored)) if stored else event
    await visit.links.send([message_of(event)])
    return event


def _event(visit: Visit, action: Action, body: Body) -> Event:
    data: dict[str, Any] = body.model_dump(exclude_unset=True)
    subject = data.pop(action.subject, None) or visit.subject
    if action.subject and not subject:
        subject = f"{action.subject}-{secrets.token_hex(4)}"
    event = parse_event(
        {
            "specversion": "1.0",
            "id": str(uuid.uuid4()),
            "source": f"{visit.replica.source}/{visit.token.id}",  # so that the audit trail says who did it
            "type": TYPE_PREFIX + action.event,
            "time": instant_text(visit.replica.clock() // 1000 * 1000),
            "subject": subject or None,
            "data": {**data, "account": visit.account},
        }
    )
    message_of(event)
    return event


async def _checked(visit: Visit, action: Action, body: Body, event: Event) -> Event:
    if event.type == _CONFIGURED:
        return event
    account = await visit.ask(accounts.ACCOUNT, fresh=True)
    if account.first_period is None and event.type != VOID:
        raise RefusedError("The account is not configured yet; an operator must do that first.")
    for field, listed in choices_of(action, account).items():
        if (name := event.data.get(field)) is not None and name not in listed:
            has = suggestion(name, listed) or f"; it has {', '.join(listed) or 'none'}."
            raise RefusedError(f"The account's catalog has no {field.replace('_', ' ')} {name!r}{has}")
    if type(body) is Purchase:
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

"""What an invoice, a notice or a customer's action is sent as."""

import json
from hashlib import blake2b
from typing import Any, Final, NamedTuple

from fleetbill_contracts.events import Event
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.messages import Notice
from fleetbill_contracts.topics import TYPE_PREFIX
from fleetbill_contracts.views.delivery import Channel
from fleetbill_core.calendar import Instant, instant_text, parse_instant

WEBHOOK: Final[Channel] = "webhook"
MAIL: Final[Channel] = "mail"
INVOICE: Final = f"{TYPE_PREFIX}invoice.issued"

# What an account's own token can do in the portal. They are posted also when an operator does them there.
CUSTOMER_ACTIONS: Final = frozenset(
    {
        *("user.invited", "user.updated", "user.deactivated", "user.reactivated"),
        *("licences.ordered", "licences.changed", "licences.ended"),
        *(
            "sim.provisioned",
            "sim.activated",
            "sim.suspended",
            "sim.unsuspended",
            "sim.cancelled",
            "sim.moved",
        ),
        *("plan.activated", "plan.changed", "plan.deactivated", "device.deletion_queued", "credits.added"),
    }
)


class Message(NamedTuple):
    id: str
    channel: Channel
    type: str
    account: str
    subject: str
    body: bytes
    at: Instant


def message_id(namespace: str, *identity: str) -> str:
    """It follows from the cause alone, so it is the same after a replay or a restore."""
    return "msg_" + blake2b(json.dumps([namespace, *identity]).encode(), digest_size=16).hexdigest()


def _webhook(name: str, kind: str, subject: str, at: Instant, data: dict[str, Any]) -> Message:
    body = json.dumps({"type": kind, "timestamp": instant_text(at), "data": data}, separators=(",", ":"))
    return Message(name, WEBHOOK, kind, data["account"], subject, body.encode(), at)


def _invoice_id(namespace: str, channel: Channel, invoice: Invoice, *more: str) -> str:
    return message_id(
        namespace, channel, invoice.number or "", invoice.account, invoice.issued_at or "", *more
    )


def invoice_webhook(namespace: str, invoice: Invoice) -> Message:
    data = invoice.model_dump(mode="json", exclude={"lines", "parts"})
    at = parse_instant(invoice.issued_at or "")
    return _webhook(_invoice_id(namespace, WEBHOOK, invoice), INVOICE, invoice.number or "", at, data)


def invoice_mail(
    namespace: str, invoice: Invoice, body: bytes, requested_at: Instant | None = None
) -> Message:
    """A mail on request has an id of its own: a mailbox may drop a second mail with the same Message-ID."""
    name = _invoice_id(namespace, MAIL, invoice, str(requested_at or ""))
    at = requested_at or parse_instant(invoice.issued_at or "")
    return Message(name, MAIL, INVOICE, invoice.account, invoice.number or "", body, at)


def notice_webhook(namespace: str, kind: str, notice: Notice, published_at: Instant) -> Message:
    name = message_id(namespace, "notice", notice.notice, str(notice.generation))
    return _webhook(name, TYPE_PREFIX + kind, notice.subject, published_at, notice.model_dump(mode="json"))


def portal_source(namespace: str) -> str:
    """How the source of each event from the portal starts. The token's id follows."""
    return f"{namespace}/portal/"


def action_webhook(namespace: str, event: Event) -> Message | None:
    if event.type not in CUSTOMER_ACTIONS or not event.source.startswith(portal_source(namespace)):
        return None
    identity = {"subject": event.subject or None, "source": event.source, "id": event.id}
    name = message_id(namespace, "action", event.source, event.id)
    data = {**event.as_cloudevent()["data"], **identity}
    return _webhook(name, TYPE_PREFIX + event.type, event.subject, event.time, data)

"""Topics and the event types on them, without their prefixes."""

from typing import Final

from fleetbill_contracts import payments, specs
from fleetbill_contracts.meters import METERS as _METERS
from fleetbill_contracts.meters import devices, sims, users
from fleetbill_contracts.payloads import EVENT_TYPES

TYPE_PREFIX: Final = "fleetbill."

ACCOUNTS: Final = specs.ACCOUNTS
DEVICES: Final = devices.TOPIC
SIMS: Final = sims.TOPIC
SIM_TRAFFIC: Final = sims.TRAFFIC_TOPIC
USERS: Final = users.TOPIC
PAYMENTS: Final = payments.TOPIC
USAGE: Final = "usage"
CHARGES: Final = "charges"
INVOICES: Final = "invoices"
NOTICES: Final = "notices"
DEAD_LETTERS: Final = "dead-letters"
CLOSES: Final = "closes"
DIRECTORY: Final = "directory"

DESCRIPTIONS: Final = {
    ACCOUNTS: "Catalogs, account settings, credits, licences, adjustments, approvals and requests to reissue.",
    **{topic: about for meter in _METERS.values() for topic, about in meter.own_topics.items()},
    PAYMENTS: "Payments, refunds and write-offs. They never change an invoice.",
    USAGE: "One meter's whole usage for an account and month. The highest revision wins.",
    CHARGES: "Usage, priced. The highest revision wins.",
    INVOICES: "Issued invoices. The first lines of a large one come before it, as parts.",
    NOTICES: "What the rules did or refused, for other systems to act on.",
    DEAD_LETTERS: "Records that could not be read, each with the reason and its original bytes.",
    CLOSES: "The steps of closing a month, between fleetbill's own services.",
    DIRECTORY: "Where the services answer the portal.",
}

ALL: Final = tuple(DESCRIPTIONS)
# What bills are made from. Their ends are the cut of a close.
INPUTS: Final = (ACCOUNTS, *(topic for meter in _METERS.values() for topic in meter.own_topics))
UPSTREAM: Final = (*INPUTS, PAYMENTS)  # every topic on which other systems send events
# An installation may lack these, or the right to create them.
OPTIONAL: Final = frozenset(
    (PAYMENTS, *(topic for meter in _METERS.values() if meter.optional for topic in meter.own_topics))
)

CATALOG: Final = "catalog.published"
TRAFFIC: Final = sims.TRAFFIC
VOID: Final = "event.voided"

TOPIC_OF: Final = {event.name: event.topic for event in EVENT_TYPES}
RANK: Final = {name: rank for rank, name in enumerate((*TOPIC_OF, VOID))}  # breaks ties within one instant
SUMMED: Final = {meter.summed.type: meter.summed for meter in _METERS.values() if meter.summed}

# Several services may read a topic; this one reports its bad records, so each is reported once.
REPORTER_OF: Final = {
    ACCOUNTS: "invoicing",
    **{topic: name for name, meter in _METERS.items() for topic in meter.own_topics},
    PAYMENTS: "receivables",
    USAGE: "rating",
    CHARGES: "invoicing",
    INVOICES: "invoicing",
    NOTICES: "plans",
    CLOSES: "invoicing",
}

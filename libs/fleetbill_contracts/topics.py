"""Topics and the event types on them, without their prefixes."""

from typing import Final

TYPE_PREFIX: Final = "fleetbill."

ACCOUNTS: Final = "accounts"
DEVICES: Final = "devices"
SIMS: Final = "sims"
SIM_TRAFFIC: Final = "sim-traffic"
USERS: Final = "users"
USAGE: Final = "usage"
CHARGES: Final = "charges"
INVOICES: Final = "invoices"
NOTICES: Final = "notices"
DEAD_LETTERS: Final = "dead-letters"
CLOSES: Final = "closes"
DIRECTORY: Final = "directory"

INPUTS: Final = (ACCOUNTS, DEVICES, SIMS, SIM_TRAFFIC, USERS)
ALL: Final = (*INPUTS, USAGE, CHARGES, INVOICES, NOTICES, DEAD_LETTERS, CLOSES, DIRECTORY)

METERS: Final = ("devices", "plans", "sims", "users")
SERVICES: Final = (*METERS, "rating", "invoicing")

CATALOG: Final = "catalog.published"
TRAFFIC: Final = "sim.traffic"
VOID: Final = "event.voided"

# The order of this table breaks ties between events of one instant.
TOPIC_OF: Final = {
    CATALOG: ACCOUNTS,
    "account.configured": ACCOUNTS,
    "account.tier_changed": ACCOUNTS,
    "account.adjusted": ACCOUNTS,
    "credits.added": ACCOUNTS,
    "licences.ordered": ACCOUNTS,
    "licences.paid": ACCOUNTS,
    "licences.changed": ACCOUNTS,
    "licences.ended": ACCOUNTS,
    "invoice.approved": ACCOUNTS,
    "device.enrolled": DEVICES,
    "device.online": DEVICES,
    "device.offline": DEVICES,
    "plan.activated": DEVICES,
    "plan.changed": DEVICES,
    "plan.deactivated": DEVICES,
    "device.deletion_queued": DEVICES,
    "device.removed": DEVICES,
    "sim.provisioned": SIMS,
    "sim.activated": SIMS,
    "sim.moved": SIMS,
    TRAFFIC: SIM_TRAFFIC,
    "sim.suspended": SIMS,
    "sim.unsuspended": SIMS,
    "sim.cancelled": SIMS,
    "user.invited": USERS,
    "user.updated": USERS,
    "user.logged_in": USERS,
    "user.deactivated": USERS,
    "user.reactivated": USERS,
}
RANK: Final = {name: place for place, name in enumerate((*TOPIC_OF, VOID))}

# Several services may read a topic; this one reports its bad records, so each is reported once.
REPORTER_OF: Final = {
    ACCOUNTS: "invoicing",
    DEVICES: "devices",
    SIMS: "sims",
    SIM_TRAFFIC: "sims",
    USERS: "users",
    USAGE: "rating",
    CHARGES: "invoicing",
    INVOICES: "invoicing",
    NOTICES: "plans",
    CLOSES: "invoicing",
}

"""Every action: its path under an account, the event that it becomes, and what it means for the bill."""

from dataclasses import dataclass
from typing import Final

from fleetbill_portal.actions import bodies
from fleetbill_portal.actions.bodies import Body


@dataclass(frozen=True)
class Action:
    path: str
    title: str
    event: str
    judge: str
    """The service that knows whether the event fits."""
    effect: str
    body: type[Body] = Body
    subject: str = ""
    """The field that names the subject, where the path does not."""
    operators_only: bool = False

    def steps(self, subject: str) -> list[str]:
        return [subject if step.startswith("{") else step for step in self.path.split("/")]

    @property
    def name(self) -> str:
        return "_".join(step for step in self.path.split("/") if not step.startswith("{"))


_USERS: Final = (
    Action(
        *("users/invite", "Invite a user", "user.invited", "users"),
        "An invited user costs nothing until they first log in.",
        bodies.Invitation,
        subject="user",
    ),
    Action(
        *("users/{user}/retype", "Change type", "user.updated", "users"),
        "A month is billed at the dearest type that a person held in it while Active.",
        bodies.Retyping,
    ),
    Action(
        *("users/{user}/deactivate", "Deactivate", "user.deactivated", "users"),
        "A user who was Active this month is billed for it, and for no month after it.",
    ),
    Action(
        *("users/{user}/reactivate", "Reactivate", "user.reactivated", "users"),
        "A user who has logged in before is Active at once, and billed for this month.",
    ),
    Action(
        *("licences/order", "Order licences", "licences.ordered", "users"),
        "An order covers nobody until its payment is confirmed. After its first term it renews on a 1st.",
        bodies.LicenceOrder,
        subject="order",
    ),
    Action(
        *("licences/{order}/change", "Change the count", "licences.changed", "users"),
        "The new count applies from the next renewal.",
        bodies.LicenceCount,
    ),
    Action(
        *("licences/{order}/end", "End the order", "licences.ended", "users"),
        "The running term goes on to its end, and does not renew.",
    ),
)
_SIMS: Final = (
    Action(
        *("sims/provision", "Provision a SIM", "sim.provisioned", "sims"),
        "The provisioning fee is billed. Access is not, until the SIM is activated or passes a limit of its plan.",
        bodies.Provisioning,
        subject="sim",
    ),
    Action(
        *("sims/{sim}/activate", "Activate", "sim.activated", "sims"),
        "The activation fee is billed, and access from today.",
        bodies.SimEntry,
    ),
    Action(
        *("sims/{sim}/suspend", "Suspend", "sim.suspended", "sims"),
        "The suspension fee is billed. On a monthly plan, access is not billed after today.",
    ),
    Action(
        *("sims/{sim}/unsuspend", "Unsuspend", "sim.unsuspended", "sims"),
        "The unsuspension fee is billed, and access from today.",
    ),
    Action(
        *("sims/{sim}/cancel", "Cancel the SIM", "sim.cancelled", "sims"),
        "The cancellation fee is billed. A running term ends, and is not refunded.",
    ),
    Action(
        *("sims/{sim}/move", "Move", "sim.moved", "sims"),
        "A Provisioned SIM moves at once, others on the next 1st. One that keeps its term plan moves when the term ends.",
        bodies.SimMove,
    ),
)
_DEVICES: Final = (
    Action(
        *("devices/{device}/plan/activate", "Activate a plan", "plan.activated", "plans"),
        "The device takes a credit from the pool. With none there, it is paid for as the account pays.",
        bodies.PlanChoice,
    ),
    Action(
        *("devices/{device}/plan/change", "Change the plan", "plan.changed", "plans"),
        "The new plan starts today. An upgrade refunds the rest of the old plan's credit; a downgrade does not.",
        bodies.PlanChoice,
    ),
    Action(
        *("devices/{device}/plan/end", "End the plan", "plan.deactivated", "plans"),
        "The plan ends today. The rest of a credit is not refunded.",
    ),
    Action(
        *("devices/{device}/delete", "Queue for deletion", "device.deletion_queued", "devices"),
        "Today is the last day on which the device counts. Its plan ends too.",
    ),
    Action(
        *("credits/buy", "Buy credits", "credits.added", "invoicing"),
        "They are in the pool at once, and on this month's invoice at list price.",
        bodies.Purchase,
    ),
)
_OPERATORS: Final = (
    Action(
        *("configure", "Configure the account", "account.configured", "invoicing"),
        "Payment, name and address apply at once. The rest applies from next month, or in a new account's first.",
        bodies.Configuration,
        operators_only=True,
    ),
    Action(
        *("tier", "Change the tier", "account.tier_changed", "invoicing"),
        "A day is billed at the highest tier that the account had in it.",
        bodies.TierChoice,
        operators_only=True,
    ),
    Action(
        *("credits/add", "Add credits", "credits.added", "invoicing"),
        "They are in the pool at once. Their amount, if any, is on this month's invoice.",
        bodies.Grant,
        operators_only=True,
    ),
    Action(
        *("licences/{order}/confirm", "Confirm the payment", "licences.paid", "users"),
        "The first term starts this month. It was paid at checkout, and is not invoiced.",
        operators_only=True,
    ),
    Action(
        *("adjust", "Adjust the bill", "account.adjusted", "invoicing"),
        "A one-off line on this month's invoice.",
        bodies.Adjustment,
        subject="reference",
        operators_only=True,
    ),
    Action(
        *("events/void", "Void an event", "event.voided", ""),
        "It then counts as never sent, and this cannot be undone. A closed month is corrected on the next invoice.",
        bodies.Voiding,
        operators_only=True,
    ),
)

ACTIONS: Final = {action.name: action for action in (*_USERS, *_SIMS, *_DEVICES, *_OPERATORS)}

"""The actions that an account's token may take, and the table of all actions."""

from typing import Final

from fleetbill_portal.actions import bodies
from fleetbill_portal.actions.action import Action
from fleetbill_portal.actions.after_invoice import INVOICE_ACTIONS
from fleetbill_portal.actions.for_operators import OPERATOR_ACTIONS

__all__ = ["ACTIONS", "Action"]

_USERS: Final = (
    Action(
        path="users/invite",
        title="Invite a user",
        event="user.invited",
        judge="users",
        effect="An invited user costs nothing until they first log in.",
        body=bodies.Invitation,
        subject="user",
    ),
    Action(
        path="users/{user}/retype",
        title="Change type",
        event="user.updated",
        judge="users",
        effect="A month is billed at the most expensive type that a person held in it while Active.",
        body=bodies.Retyping,
    ),
    Action(
        path="users/{user}/deactivate",
        title="Deactivate",
        event="user.deactivated",
        judge="users",
        effect="A user who was Active this month is billed for it, and for no month after it.",
    ),
    Action(
        path="users/{user}/reactivate",
        title="Reactivate",
        event="user.reactivated",
        judge="users",
        effect="A user who has logged in before is Active at once, and billed for this month.",
    ),
    Action(
        path="licences/order",
        title="Order licences",
        event="licences.ordered",
        judge="users",
        effect="An order covers nobody until its payment is confirmed. After its first term it renews on a 1st.",
        body=bodies.LicenceOrder,
        subject="order",
    ),
    Action(
        path="licences/{order}/change",
        title="Change the count",
        event="licences.changed",
        judge="users",
        effect="The new count applies from the next renewal.",
        body=bodies.LicenceCount,
    ),
    Action(
        path="licences/{order}/end",
        title="End the order",
        event="licences.ended",
        judge="users",
        effect="The running term goes on to its end, and does not renew.",
    ),
)
_SIMS: Final = (
    Action(
        path="sims/provision",
        title="Provision a SIM",
        event="sim.provisioned",
        judge="sims",
        effect="The provisioning fee is billed. Access is not, until the SIM is activated or passes a limit of its plan.",
        body=bodies.Provisioning,
        subject="sim",
    ),
    Action(
        path="sims/{sim}/activate",
        title="Activate",
        event="sim.activated",
        judge="sims",
        effect="The activation fee is billed, and access from today.",
        body=bodies.SimEntry,
    ),
    Action(
        path="sims/{sim}/suspend",
        title="Suspend",
        event="sim.suspended",
        judge="sims",
        effect="The suspension fee is billed. On a monthly plan, access is not billed after today.",
    ),
    Action(
        path="sims/{sim}/unsuspend",
        title="Unsuspend",
        event="sim.unsuspended",
        judge="sims",
        effect="The unsuspension fee is billed, and access from today.",
    ),
    Action(
        path="sims/{sim}/cancel",
        title="Cancel the SIM",
        event="sim.cancelled",
        judge="sims",
        effect="The cancellation fee is billed. A running term ends, and is not refunded.",
    ),
    Action(
        path="sims/{sim}/move",
        title="Move",
        event="sim.moved",
        judge="sims",
        effect="A Provisioned SIM moves at once, others on the next 1st. One that keeps its term plan moves when the term ends.",
        body=bodies.SimMove,
    ),
)
_DEVICES: Final = (
    Action(
        path="devices/{device}/plan/activate",
        title="Activate a plan",
        event="plan.activated",
        judge="plans",
        effect="The device takes a credit from the pool. With none there, it is paid for as the account pays.",
        body=bodies.PlanChoice,
    ),
    Action(
        path="devices/{device}/plan/change",
        title="Change the plan",
        event="plan.changed",
        judge="plans",
        effect="The new plan starts today. An upgrade refunds the rest of the old plan's credit; a downgrade does not.",
        body=bodies.PlanChoice,
    ),
    Action(
        path="devices/{device}/plan/end",
        title="End the plan",
        event="plan.deactivated",
        judge="plans",
        effect="The plan ends today. The rest of a credit is not refunded.",
    ),
    Action(
        path="devices/{device}/delete",
        title="Queue for deletion",
        event="device.deletion_queued",
        judge="devices",
        effect="Today is the last day on which the device counts. Its plan ends too.",
    ),
    Action(
        path="credits/buy",
        title="Buy credits",
        event="credits.added",
        judge="plans",
        effect="They are in the pool at once, and on this month's invoice at list price.",
        body=bodies.Purchase,
    ),
)

ACTIONS: Final = {
    action.name: action for action in (*_USERS, *_SIMS, *_DEVICES, *OPERATOR_ACTIONS, *INVOICE_ACTIONS)
}

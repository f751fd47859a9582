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
_OPERATORS: Final = (
    Action(
        path="configure",
        title="Configure the account",
        event="account.configured",
        judge="invoicing",
        effect="Payment, last month and the buyer's details apply at once. "
        "The rest applies from next month, or in a new account's first.",
        body=bodies.Configuration,
        operators_only=True,
    ),
    Action(
        path="tier",
        title="Change the tier",
        event="account.tier_changed",
        judge="invoicing",
        effect="A day is billed at the highest tier that the account had in it.",
        body=bodies.TierChoice,
        operators_only=True,
    ),
    Action(
        path="credits/add",
        title="Add credits",
        event="credits.added",
        judge="invoicing",
        effect="They are in the pool at once. Their amount, if any, is on this month's invoice.",
        body=bodies.Grant,
        operators_only=True,
    ),
    Action(
        path="licences/{order}/confirm",
        title="Confirm the payment",
        event="licences.paid",
        judge="users",
        effect="The first term starts this month.",
        body=bodies.LicencePayment,
        operators_only=True,
    ),
    Action(
        path="adjust",
        title="Adjust the bill",
        event="account.adjusted",
        judge="invoicing",
        effect="A one-off line on this month's invoice.",
        body=bodies.Adjustment,
        subject="reference",
        operators_only=True,
    ),
    Action(
        path="discounts/grant",
        title="Grant a discount",
        event="discount.granted",
        judge="invoicing",
        effect="It applies to each month of service from its first. A closed month is corrected on the next invoice.",
        body=bodies.Discount,
        subject="discount",
        operators_only=True,
    ),
    Action(
        path="discounts/{discount}/end",
        title="End the discount",
        event="discount.granted",
        judge="invoicing",
        effect="Later months get no discount. What was given for them is taken back on the next invoice.",
        body=bodies.DiscountEnd,
        operators_only=True,
    ),
    Action(
        path="credit/refund",
        title="Pay out credit",
        event="account.credit_refunded",
        judge="invoicing",
        effect="This records that you paid the money back; it moves none. Later invoices have that much less credit.",
        body=bodies.Payout,
        subject="reference",
        operators_only=True,
    ),
    Action(
        path="events/void",
        title="Void an event",
        event="event.voided",
        judge="",
        effect="It then counts as never sent, and this cannot be undone. A closed month is corrected on the next invoice.",
        body=bodies.Voiding,
        operators_only=True,
    ),
)

ACTIONS: Final = {action.name: action for action in (*_USERS, *_SIMS, *_DEVICES, *_OPERATORS)}

"""The actions that are closed to an account's token."""

from typing import Final

from fleetbill_portal.actions import bodies
from fleetbill_portal.actions.action import Action

OPERATOR_ACTIONS: Final = (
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

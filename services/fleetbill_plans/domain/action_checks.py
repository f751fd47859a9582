"""Whether a portal action fits a device's plan or the pool, and whether an account may take it by itself."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_contracts.prices import list_price
from fleetbill_contracts.views.events import Verdict
from fleetbill_core.calendar import month_of
from fleetbill_core.money import exact
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.action_checks import check_new_service, reason_for
from fleetbill_metering.meter import Ignored
from fleetbill_plans.domain.meter import METER

_LEAVING: Final = ("device.deletion_queued", "device.removed")


def check_plan_action(
    event: Event,
    history: Sequence[Event],
    config: AccountConfig,
    ignored: Iterable[Ignored],
    credits: Mapping[str, int],
    *,
    may_hold: bool = True,
) -> Verdict:
    """`ignored` comes from replaying the device with the event. `credits` are those in the pool, by plan."""
    misfit = reason_for(event, ignored)
    if misfit or event.type == "plan.deactivated":
        return Verdict(misfit=misfit)
    plan, payment = event.data["plan"], config.payment(event.time)
    if payment is None:
        return Verdict(
            misfit="the account has no way of paying for plans yet; an operator must set its payment"
        )
    if payment == "prepay" and credits.get(plan, 0) < 1:
        misfit = f"the account pays ahead and has no credit for the {plan} plan"
        return Verdict(misfit=misfit, needs_credit=True)
    refusal = check_new_service(METER, [event], history, config, may_hold=may_hold)
    return refusal or Verdict(misfit=None, loophole=_deleted_device(history))


def _deleted_device(history: Sequence[Event]) -> str | None:
    """A deleted device counts no device-days, so it must not get its plan back."""
    enrolment = [event.type for event in history if event.type in ("device.enrolled", *_LEAVING)]
    if enrolment and enrolment[-1] in _LEAVING:
        return "the device was deleted or removed, and must enrol again before it gets a plan"
    return None


def check_purchase(event: Event, config: AccountConfig) -> Verdict:
    refusal = check_new_service(METER, [event], [], config)
    return refusal or Verdict(misfit=None, loophole=_underpriced_credits(event, config))


def _underpriced_credits(event: Event, config: AccountConfig) -> str | None:
    """Credits sell at list price, which leaves out flat fees and any later band that costs more."""
    name, month = event.data["plan"], month_of(event.time)
    version = config.find_catalog_version(month)
    if version is None or name not in version.plans:
        return None
    price = config.price("plans", name, month, version.plans[name].price)
    if isinstance(price, str):
        return None
    each = list_price(price)
    costs_more = any(exact(band.unit) > each or exact(band.flat) for band in price.bands)
    if costs_more and (not each or config.payment(event.time) == "postpay"):
        return f"credits at list price would cost less than the bands of the {name} plan"
    return None

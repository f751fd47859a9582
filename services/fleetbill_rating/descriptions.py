"""What a line is called on an invoice."""

from typing import Final

from fleetbill_contracts.usage import Count
from fleetbill_core.calendar import month_name, parse_month

_WORDING: Final = {
    "device_days": "Active devices, {} tier",
    "plan_credits": "Credits for the {} plan",
    "plan_purchase": "Credits bought for the {} plan",
    "plan_unused": "Unused days on the {} plan",
    "plan_usage": "Devices on the {} plan",
    "plan_minimum": "Minimum spend on the {} plan",
    "sim_provision": "SIM provisioning, {}",
    "sim_reprovision": "SIM reprovisioning, {}",
    "sim_first_activation": "SIM activation, {}",
    "sim_reactivation": "SIM reactivation, {}",
    "sim_suspension": "SIM suspension, {}",
    "sim_unsuspension": "SIM unsuspension, {}",
    "sim_deactivation": "SIM cancellation, {}",
    "sim_access": "SIM access in advance, {}",
    "sim_proration": "SIM access by days active, {}",
    "sim_term": "SIM term, {}",
    "sim_overage": "Data over the allowance in MB, {}",
    "sim_provisioned_traffic": "Data while provisioned in MB, {}",
    "sim_suspended_traffic": "Data while suspended in MB, {}",
    "user": "Users, {}",
    "user_minimum": "Users short of the minimum, {}",
    "licence_monthly": "Monthly licences, {}",
    "licence_annual": "Annual licences, {}",
}


def describe(count: Count) -> str:
    return f"{_WORDING[count.item].format(count.sku)}, {month_name(parse_month(count.period))}"

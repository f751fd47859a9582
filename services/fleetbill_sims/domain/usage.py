"""A month's lines: fees, access, terms and data, by rate plan and report group."""

from collections.abc import Mapping

from fleetbill_core.tally import Key, MonthTally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import MonthUsage
from fleetbill_sims.domain.access import bill_advance, bill_proration
from fleetbill_sims.domain.data import bill_data
from fleetbill_sims.domain.fees import bill_fees
from fleetbill_sims.domain.rate_plans import PlansInUse
from fleetbill_sims.domain.terms import bill_terms


def usage(tally: MonthTally, config: AccountConfig, carried: Mapping[Key, int]) -> MonthUsage:
    month_usage, plans = MonthUsage(), PlansInUse(config, carried)
    plans.check(tally)
    if tally.month >= config.first:
        bill_fees(month_usage, tally, plans)
        bill_proration(month_usage, tally, plans)
        bill_terms(month_usage, tally, plans)
        bill_data(month_usage, tally, config, carried)
    if tally.month + 1 >= config.first:
        bill_advance(month_usage, tally, plans)
    month_usage.carried |= plans.fixed
    return month_usage

"""A month's lines: fees, access, terms, data and roaming, by rate plan and report group."""

from collections.abc import Mapping

from fleetbill_core.tally import Key, MonthTally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import MonthUsage
from fleetbill_metering.ties import warn_of_ties
from fleetbill_sims.domain.access import bill_advance, bill_proration
from fleetbill_sims.domain.data import bill_data
from fleetbill_sims.domain.fees import bill_fees
from fleetbill_sims.domain.rate_plans import PlansInUse
from fleetbill_sims.domain.terms import bill_terms
from fleetbill_sims.domain.warnings import warn_of_unbilled_traffic
from fleetbill_sims.domain.zones import bill_roaming


def usage(tally: MonthTally, config: AccountConfig, carried: Mapping[Key, int]) -> MonthUsage:
    month_usage, plans = MonthUsage(), PlansInUse(config, carried)
    plans.check(tally)
    if config.billed(tally.month):
        bill_fees(month_usage, tally, plans)
        bill_proration(month_usage, tally, plans)
        bill_terms(month_usage, tally, plans)
        bill_data(month_usage, tally, config, carried)
        bill_roaming(month_usage, tally, plans)
        warn_of_unbilled_traffic(month_usage, tally)
        warn_of_ties(month_usage, tally, "SIM")
    if config.billed(tally.month + 1):
        bill_advance(month_usage, tally, plans)
    month_usage.carried |= plans.fixed
    return month_usage

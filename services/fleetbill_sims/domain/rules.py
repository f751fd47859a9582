"""Folds one SIM: from its events and traffic to its history, and from that to its tally."""

from collections.abc import Sequence

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import month_of
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Folded
from fleetbill_metering.ties import tally_ties
from fleetbill_sims.domain.access import tally_access
from fleetbill_sims.domain.data import tally_traffic
from fleetbill_sims.domain.fees import tally_fees
from fleetbill_sims.domain.history import Run, SimHistory, Traffic
from fleetbill_sims.domain.own_pools import fold_own_pools
from fleetbill_sims.domain.pools import tally_live_sims
from fleetbill_sims.domain.rate_plans import tally_plans_in_use
from fleetbill_sims.domain.states import Sim
from fleetbill_sims.domain.terms import tally_terms
from fleetbill_sims.domain.warnings import ENDINGS, STARTS


def fold(
    subject: str, events: Sequence[Event], traffic: Sequence[Traffic | Run], config: AccountConfig
) -> tuple[Folded, SimHistory]:
    """One SIM's events and its traffic, each in order."""
    folded = Folded()
    history, tally = Sim(subject, config, folded).live(events, traffic), folded.tally
    if events or traffic:
        folded.see(min(stream[0].time for stream in (events, traffic) if stream))
    tally_plans_in_use(tally, history.intervals)
    tally_fees(tally, history.fees)
    tally_access(tally, history.intervals)
    tally_terms(tally, history, config.first)
    tally_live_sims(tally, history.intervals)
    tally_ties(tally, events, STARTS, ENDINGS)
    if tally_traffic(tally, history.intervals, config):
        history.own_pools = fold_own_pools(folded, subject, config, month_of(traffic[-1].time))
    folded.status = history.latest.state.value
    return folded, history

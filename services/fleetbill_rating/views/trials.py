"""Rating's part in a trial of a catalog."""

from fleetbill_contracts.views.trials import Rated, Unrated
from fleetbill_rating.domain.rules import rate
from fleetbill_runtime.postgres.long_steps import compute
from fleetbill_runtime.views.answering import Reading


async def rated(at: Reading, question: Unrated) -> Rated:
    return Rated(charges=await compute(at.connection, lambda: [rate(usage) for usage in question.usage]))

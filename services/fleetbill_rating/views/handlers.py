"""Each view, and the function that answers it."""

from typing import Final

from fleetbill_contracts.views import trials
from fleetbill_rating.views.trials import rated
from fleetbill_runtime.views.answering import Handler
from fleetbill_runtime.views.operations import OF_SERVICE

HANDLERS: Final = [
    *OF_SERVICE,
    Handler(trials.RATED, rated),
]

"""Each view, and the function that answers it."""

from typing import Final

from fleetbill_runtime.views.operations import OF_SERVICE

HANDLERS: Final = OF_SERVICE

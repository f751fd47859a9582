"""What rating shows the portal: only how it is doing, since its charges are read from invoicing."""

from typing import Final

from fleetbill_runtime.views.operations import OF_SERVICE

HANDLERS: Final = OF_SERVICE

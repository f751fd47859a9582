"""The table of meters. Topics, settings, the catalog, documents, the portal and the close all derive from it."""

from importlib import import_module
from typing import Final

from fleetbill_contracts.specs import MeterSpec

# In the order of an invoice's sections. Each has its contract in this folder, and services/fleetbill_NAME.
_NAMES: Final = ("devices", "plans", "sims", "users", "consumption")

METERS: Final[dict[str, MeterSpec]] = {name: import_module(f"{__name__}.{name}").SPEC for name in _NAMES}

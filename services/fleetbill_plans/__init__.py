"""The meter of device plans and their credit pools."""

import fleetbill_compat  # noqa: F401

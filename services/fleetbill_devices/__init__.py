"""The meter of active device-days."""

import fleetbill_compat  # noqa: F401

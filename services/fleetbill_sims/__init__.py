"""The meter of SIM states, terms and data pools."""

import fleetbill_compat  # noqa: F401

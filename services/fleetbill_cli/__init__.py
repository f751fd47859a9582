"""The fleetbill command, and the one place that wires services together."""

import fleetbill_compat  # noqa: F401

"""Reading the files that people bring."""

import fleetbill_compat  # noqa: F401

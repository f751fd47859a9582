"""Exact money, the calendar and tallies. No I/O."""

import fleetbill_compat  # noqa: F401

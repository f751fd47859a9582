"""Closes months, and numbers and issues invoices."""

import fleetbill_compat  # noqa: F401

"""Prices what the meters count."""

import fleetbill_compat  # noqa: F401

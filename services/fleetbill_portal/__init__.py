"""The HTTP API and the web pages."""

import fleetbill_compat  # noqa: F401

"""The meter of named users and licences."""

import fleetbill_compat  # noqa: F401

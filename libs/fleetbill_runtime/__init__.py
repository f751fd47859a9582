"""What every service runs on: intake, aggregation, the outbox and the steps of a close."""

import fleetbill_compat  # noqa: F401

"""What every service runs on: intake, settling, the outbox, the close barrier."""

import fleetbill_compat  # noqa: F401

"""Money, prices, the calendar and an account's terms. No I/O."""

import fleetbill_compat  # noqa: F401

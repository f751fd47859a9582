"""An account's config, and what all meters' rules share. No I/O."""

import fleetbill_compat  # noqa: F401

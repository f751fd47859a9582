"""An account's terms, and the frame that the four meters' rules fit into. No I/O."""

import fleetbill_compat  # noqa: F401

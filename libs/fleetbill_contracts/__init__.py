"""Events, the catalog, usage, charges and invoices as models. No I/O."""

import fleetbill_compat  # noqa: F401

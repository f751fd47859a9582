"""Real Apache Kafka and PostgreSQL for one machine, as child processes on loopback."""

import fleetbill_compat  # noqa: F401

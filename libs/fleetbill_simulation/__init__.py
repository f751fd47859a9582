"""Bills events in memory, by the same rules as the services. No I/O."""

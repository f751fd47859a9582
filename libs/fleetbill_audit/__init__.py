"""The audit behind `fleetbill verify`. It reads every store, and writes nothing."""

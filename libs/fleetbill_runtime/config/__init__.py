"""The FLEETBILL_* settings, and how they are read and checked."""

"""The meter of active device-days."""

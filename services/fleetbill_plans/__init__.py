"""The meter of device plans and their credit pools."""

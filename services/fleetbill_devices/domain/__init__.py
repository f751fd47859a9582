"""The rules of the devices service. They do no I/O and read no clock."""

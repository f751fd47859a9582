"""The rules of the plans service. They do no I/O and read no clock."""

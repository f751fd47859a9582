"""The rules of the consumption service. They do no I/O and read no clock."""

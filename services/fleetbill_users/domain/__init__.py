"""The rules of the users service. They do no I/O and read no clock."""

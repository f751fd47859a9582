"""The rules of the rating service. They do no I/O and read no clock."""

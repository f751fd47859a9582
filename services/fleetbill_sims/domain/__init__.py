"""The rules of the sims service. They do no I/O and read no clock."""

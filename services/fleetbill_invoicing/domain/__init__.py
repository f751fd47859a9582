"""The rules of the invoicing service. They do no I/O and read no clock."""

"""The rules of receivables. They do no I/O and read no clock."""

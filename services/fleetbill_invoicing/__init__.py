"""Closes months, and numbers and issues invoices."""

"""Stores invoices and payments, and raises notices from them."""

"""Allocates payments to issued invoices. It changes no invoice and moves no money."""

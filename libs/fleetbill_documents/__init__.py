"""Invoices as PDF, UBL, CSV and a journal."""

"""Invoices as PDF, UBL, CSV and a journal."""

import fleetbill_compat  # noqa: F401

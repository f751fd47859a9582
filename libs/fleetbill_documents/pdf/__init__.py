"""Invoices as PDF."""

from fleetbill_documents.pdf.invoice import render_pdf

__all__ = ["render_pdf"]

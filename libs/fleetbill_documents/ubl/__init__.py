"""Invoices as UBL 2.1 that conforms to EN 16931, Peppol BIS 3 or XRechnung."""

from fleetbill_documents.ubl.document import render_ubl

__all__ = ["render_ubl"]

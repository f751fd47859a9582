"""Invoicing's part of a close: when it starts, issuing, and finishing."""

"""Turns a bank statement into payments."""

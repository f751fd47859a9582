"""Puts services together and runs them."""

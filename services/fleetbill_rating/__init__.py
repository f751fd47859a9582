"""Prices what the meters count."""

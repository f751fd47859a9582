"""Upstream events as a service stores them."""

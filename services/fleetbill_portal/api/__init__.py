"""The JSON and CSV under /v1."""

"""What the portal can ask."""

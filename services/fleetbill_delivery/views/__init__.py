"""What the service answers the portal."""

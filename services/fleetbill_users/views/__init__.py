"""What the users meter shows the portal."""

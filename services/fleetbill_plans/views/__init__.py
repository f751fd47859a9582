"""What the plans meter shows the portal."""

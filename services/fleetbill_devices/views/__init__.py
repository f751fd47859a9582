"""What the devices meter shows the portal."""

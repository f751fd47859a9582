"""What the consumption meter shows the portal."""

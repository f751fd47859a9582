"""What invoicing shows the portal."""

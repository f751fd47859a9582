"""What the SIMs meter shows the portal."""

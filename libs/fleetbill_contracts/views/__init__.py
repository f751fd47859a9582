"""What the portal may ask the other services, and what they answer."""

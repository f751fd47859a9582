"""What the devices service reads from its store and writes to it."""

"""What the plans service reads from its store and writes to it."""

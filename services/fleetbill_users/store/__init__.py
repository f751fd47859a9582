"""What the users service reads from its store and writes to it."""

"""What the rating service reads from its store and writes to it."""

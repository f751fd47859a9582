"""What the sims service reads from its store and writes to it."""

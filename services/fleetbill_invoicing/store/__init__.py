"""What the invoicing service reads from its store and writes to it."""

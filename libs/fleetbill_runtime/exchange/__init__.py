"""How services talk to each other: the outbox, revisions and the steps of a close."""

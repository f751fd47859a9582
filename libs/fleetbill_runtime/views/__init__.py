"""The read side: how a service answers the portal from its own store."""

"""The queue of deliveries, and how records get into it."""

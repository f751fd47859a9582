"""Reads Kafka into a store: batches, positions and dead letters."""

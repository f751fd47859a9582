"""Kafka clients, topics and sending."""

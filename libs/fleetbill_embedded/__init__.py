"""Apache Kafka and PostgreSQL as child processes, for one machine."""

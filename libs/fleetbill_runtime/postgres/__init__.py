"""A service's own Postgres schema: connections, migrations and named queries."""

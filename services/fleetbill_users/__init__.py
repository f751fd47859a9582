"""The meter of named users and licences."""

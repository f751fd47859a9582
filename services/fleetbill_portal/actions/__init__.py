"""What people can do, in the API and as forms. Each action becomes one event."""

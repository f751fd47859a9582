"""The meter of anything else that is counted: SMS, minutes, API calls, storage."""

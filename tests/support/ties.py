"""Reads the warnings about a start and an ending at one instant."""

from tests.support.reading import closed


def ties(events, meter):
    statements = closed(events).metered["acme", meter].statements
    warnings = (warning for statement in statements for warning in statement.usage.warnings)
    return [warning.message for warning in warnings if warning.code == "start_and_end"]

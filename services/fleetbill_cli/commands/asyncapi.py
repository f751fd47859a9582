"""fleetbill asyncapi"""

from fleetbill_cli import output
from fleetbill_runtime.config.environment import load_settings
from fleetbill_schemas.asyncapi import document


def command(as_json: output.JsonFlag = False) -> None:
    """Print the AsyncAPI 3 document of all topics, always as JSON. It needs no server."""
    output.print_json(document(load_settings()))

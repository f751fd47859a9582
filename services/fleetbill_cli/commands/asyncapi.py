"""fleetbill asyncapi"""

from fleetbill_cli import output
from fleetbill_cli.asyncapi import document
from fleetbill_runtime.environment import load_settings


def command(as_json: output.JsonFlag = False) -> None:
    """Print the AsyncAPI 3 document of all topics, always as JSON. It needs no server."""
    output.print_json(document(load_settings()))

"""The entry point: finds the command, and turns a refusal into a message and exit status 1."""

import importlib
import os
import signal
import sys
from typing import Final

import typer

from fleetbill_cli import output
from fleetbill_core.errors import RefusedError

# Each module under commands/ has `command`: a function, or a Typer if it has subcommands.
COMMANDS: Final = {
    "demo": "demo",
    "up": "up",
    "run": "run",
    "publish": "publish",
    "import": "import_file",
    "simulate": "simulate",
    "catalog": "catalog",
    "close": "close",
    "approve": "approve",
    "reissue": "reissue",
    "invoices": "invoices",
    "preview": "preview",
    "explain": "explain",
    "export": "export",
    "receivables": "receivables",
    "send": "send",
    "status": "status",
    "deliveries": "deliveries",
    "dead-letters": "dead_letters",
    "verify": "verify",
    "rebuild": "rebuild",
    "resume": "resume",
    "pack": "pack",
    "token": "token",
    "asyncapi": "asyncapi",
}


def build(names: list[str]) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def fleetbill() -> None:
        """Bill fleets of devices, SIMs and users from events."""

    for name in names:
        command = importlib.import_module(f"fleetbill_cli.commands.{COMMANDS[name]}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, no_args_is_help=True)
        else:
            app.command(name)(command)
    return app


def main() -> None:
    asked = [name for name in sys.argv[1:2] if name in COMMANDS]
    if asked in (["run"], ["up"]):
        # Until the services take the signal over, there is nothing to drain.
        signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    try:
        build(asked or list(COMMANDS))(prog_name="fleetbill")
    except RefusedError as refusal:
        output.say(str(refusal), style="red")
        sys.exit(1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)

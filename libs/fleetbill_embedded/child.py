"""One program running under a guardian."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final

_GUARDIAN: Final = Path(__file__).with_name("guardian.py")

# Settings meant for the user's own Java and Postgres, which would change or break ours.
_FOREIGN_SETTINGS: Final = ("PG", "JAVA_", "_JAVA_", "JDK_JAVA_", "CLASSPATH", "KAFKA_", "LC_", "LANG")


@dataclass(frozen=True)
class Program:
    arguments: Sequence[str]
    stop_signals: Sequence[tuple[signal.Signals, float]] = ()
    """Each is sent in turn and given so many seconds. SIGKILL follows."""
    environment: Mapping[str, str] = field(default_factory=dict)
    identity: Mapping[str, object] = field(default_factory=dict)
    """Popen's `user`, `group` and `extra_groups`."""
    descriptors: Sequence[int] = ()
    scratch: Path | None = None
    """A folder to remove when the program has ended."""


class Child:
    def __init__(self, program: Program, *, folder: Path, log: Path, lock: int) -> None:
        # Every process of the server inherits the lock, so the folder is free only when all have gone.
        descriptors = [lock, *program.descriptors]
        orders = {
            "parent": os.getpid(),
            "arguments": list(program.arguments),
            "stop_signals": list(program.stop_signals),
            "identity": dict(program.identity),
            "descriptors": descriptors,
            "scratch": program.scratch and str(program.scratch),
        }
        inherited = {
            name: text for name, text in os.environ.items() if not name.startswith(_FOREIGN_SETTINGS)
        }
        with log.open("ab") as output:
            self._guardian = subprocess.Popen(
                [sys.executable, "-P", str(_GUARDIAN), json.dumps(orders)],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                cwd=folder,
                env={**inherited, **program.environment},
                pass_fds=descriptors,
                # Ctrl-C must reach the services first: they need their servers while they drain.
                start_new_session=True,
            )

    @property
    def alive(self) -> bool:
        return self._guardian.poll() is None

    @property
    def succeeded(self) -> bool:
        return self._guardian.poll() == 0

    def end(self, *, kill: bool) -> None:
        """Returns when none of the program's processes is left."""
        from fleetbill_embedded.guardian import KILL, STOP  # It imports a package of the extra.

        pipe = self._guardian.stdin
        if pipe is not None and not pipe.closed:
            with pipe, suppress(BrokenPipeError):
                pipe.write(KILL if kill else STOP)
        self._guardian.wait()

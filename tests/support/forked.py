"""`fleetbill` in a process that is forked with its imports done. Importing is most of what a command costs.

The tutorial, the recipes, `up` and the containers' commands are started afresh, as users start them.
"""

import multiprocessing
import os
import secrets
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from subprocess import CompletedProcess, Popen, TimeoutExpired

from fleetbill_cli.main import COMMANDS, main
from fleetbill_contracts.services import ALL_SERVICES
from fleetbill_runtime.views import serving

COMMAND = [sys.executable, "-m", "fleetbill_cli"]

_NO_INPUT = Path(os.devnull)
_FORKING = multiprocessing.get_context("forkserver")
_FORKING.set_forkserver_preload(
    [
        "pytest",
        __name__,
        *(f"fleetbill_cli.commands.{module}" for module in COMMANDS.values()),
        *(f"fleetbill_{name}.service" for name in ALL_SERVICES),
    ]
)


def _become_fleetbill(arguments, env, cwd, stdin, stdout, stderr):
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    os.dup2(os.open(stdin, os.O_RDONLY), 0)
    for descriptor, path in ((1, stdout), (2, stderr)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    sys.stdin = os.fdopen(0, closefd=False)
    serving._OWN_KEY = secrets.token_urlsafe(32)  # It is made on import, and each process has its own.
    sys.argv = ["fleetbill", *arguments]
    main()


class _Forked:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, env, cwd, *streams):
        self.args = arguments
        self._process = _FORKING.Process(
            target=_become_fleetbill, args=(arguments, env, cwd, *streams), daemon=True
        )
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def start(arguments, *, stdout, stderr, stdin=_NO_INPUT, env=None, cwd=None, command=COMMAND):
    """The streams are paths. A fork would not run another command, or the code on another PYTHONPATH."""
    arguments, env = [*map(str, arguments)], dict(os.environ if env is None else env)
    with stdin.open() as source, stdout.open("a") as out, stderr.open("a") as err:
        if command == COMMAND and env.get("PYTHONPATH") == os.environ.get("PYTHONPATH"):
            return _Forked(arguments, env, cwd or Path.cwd(), stdin, stdout, stderr)
        return Popen([*command, *arguments], stdin=source, stdout=out, stderr=err, env=env, cwd=cwd)


def fleetbill(*arguments, input=None, env=None, cwd=None):
    """Runs a command to its end."""
    with tempfile.TemporaryDirectory(prefix="fleetbill-command-") as folder:
        stdin, stdout, stderr = (Path(folder, name) for name in ("stdin", "stdout", "stderr"))
        stdin.write_text(input or "")
        process = start(arguments, stdin=stdin, stdout=stdout, stderr=stderr, env=env, cwd=cwd)
        try:
            status = process.wait(300)
        finally:
            process.kill()
        return CompletedProcess(process.args, status, stdout.read_text(), stderr.read_text())

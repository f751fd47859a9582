"""A small process that stands between fleetbill and one server, so that the server never outlives fleetbill.

Its standard input is a pipe from fleetbill, which closes however fleetbill ends. The guardian then stops the
server, and exits when the last of the server's processes has gone. It is run as a script, with its orders as
one JSON argument.
"""

import ctypes
import json
import os
import select
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any, Final

import psutil

KILL: Final = b"k"
STOP: Final = b"s"

_PR_SET_PDEATHSIG: Final = 1
_PR_SET_CHILD_SUBREAPER: Final = 36


def guard(orders: dict[str, Any]) -> int:
    wake_up = _wake_on_signals()
    # Postgres's workers leave their process group. This way they come to us if their parent dies.
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)
    try:
        server = subprocess.Popen(
            orders["arguments"],
            stdin=subprocess.DEVNULL,
            pass_fds=orders["descriptors"],
            # Covers the death of the guardian itself, which has only one thread for this to be tied to.
            preexec_fn=lambda: _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),
            **orders["identity"],
        )
        if _await_end(server, orders["parent"], wake_up) != KILL:
            for number, patience_s in orders["stop_signals"]:
                server.send_signal(number)
                with suppress(subprocess.TimeoutExpired):
                    server.wait(patience_s)
        _kill_descendants(server)
        return 0 if server.returncode == 0 else 1
    except OSError as error:
        print(error, file=sys.stderr)
        return 1
    finally:
        if orders["scratch"]:
            shutil.rmtree(orders["scratch"], ignore_errors=True)


def _wake_on_signals() -> int:
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)
    for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    return reader


def _await_end(server: subprocess.Popen[bytes], parent: int, wake_up: int) -> bytes:
    # A fork of the parent can hold the pipe open after the parent has died, so look at the parent too.
    while server.poll() is None and os.getppid() == parent:
        readable, _, _ = select.select([sys.stdin.fileno(), wake_up], [], [], 0.5)
        if sys.stdin.fileno() in readable:
            return os.read(sys.stdin.fileno(), 1)
        if readable and os.read(wake_up, 1)[0] != signal.SIGCHLD:
            break
    return STOP


def _kill_descendants(server: subprocess.Popen[bytes]) -> None:
    # Frozen first, so that it neither starts a worker that we miss nor tidies up after those that we kill.
    server.send_signal(signal.SIGSTOP)
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    server.wait()
    with suppress(ChildProcessError):
        while True:
            os.wait()


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)


if __name__ == "__main__":
    sys.exit(guard(json.loads(sys.argv[1])))

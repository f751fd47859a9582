"""What starting, stopping and killing mean for either server."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar, Final

from fleetbill_core.errors import RefusedError
from fleetbill_embedded.child import Child, Program
from fleetbill_embedded.extra import require
from fleetbill_embedded.files import lock
from fleetbill_embedded.ports import claim_ports

_START_TIMEOUT_S: Final = 600  # Recovery after a crash replays up to some gigabytes.
_PREDECESSOR_TIMEOUT_S: Final = 15  # Longer than a guardian takes to stop an orphaned server.
_PORT_TRIES: Final = 3
_LOG_LIMIT_BYTES: Final = 10_000_000
_TAIL_LINES: Final = 15


class Server(ABC):
    """A server that keeps its data, its ports and its log in one folder."""

    name: ClassVar[str]
    _port_count: ClassVar[int]

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.log = self.folder / "server.log"
        self._child: Child | None = None
        self._ports: list[int] = []
        self._log_start = 0

    @property
    def alive(self) -> bool:
        return self._child is not None and self._child.alive

    @property
    def port(self) -> int:
        if not self._ports:
            raise RuntimeError(f"{self.name} has no port until it has been started.")
        return self._ports[0]

    def start(self) -> None:
        """Returns when the server answers clients. Does nothing if it is running."""
        if self.alive:
            return
        require("psutil")
        self.kill()
        refusal = f"{self.folder} is in use by another {self.name}. Stop that one, or choose another folder."
        with lock(self.folder, "lock", wait_s=_PREDECESSOR_TIMEOUT_S, refusal=refusal) as held:
            try:
                self._start(held.fileno())
            except OSError as error:
                self.kill()
                raise RefusedError(f"{self.name} could not start in {self.folder}: {error}") from error
            except BaseException:
                self.kill()
                raise

    def stop(self) -> None:
        """Shuts down in good order, or by force if that takes more than a few seconds."""
        if self._child is not None:
            self._child.end(kill=False)

    def kill(self) -> None:
        """SIGKILL for every process of the server."""
        if self._child is not None:
            self._child.end(kill=True)

    @abstractmethod
    def _prepare(self, run: Callable[[Program], None]) -> Program:
        """Gets the folder ready, with `run` for programs that must finish first. Gives the server's own."""

    @abstractmethod
    def _serves(self) -> bool: ...

    def _start(self, held: int) -> None:
        if self.log.exists() and self.log.stat().st_size > _LOG_LIMIT_BYTES:
            self.log.replace(self.log.with_suffix(".log.old"))

        def run(program: Program) -> None:
            if not self._launch(program, held, until=lambda child: child.succeeded):
                raise self._failure("could not set up its data")

        for _ in range(_PORT_TRIES):
            self._ports = claim_ports(self.folder / "ports", self._port_count)
            if self._launch(self._prepare(run), held, until=lambda child: child.alive and self._serves()):
                return
            # Another program can take a port between our look at it and the server's bind.
            if "Address already in use" not in self._output():
                break
        raise self._failure("did not start")

    def _launch(self, program: Program, held: int, *, until: Callable[[Child], bool]) -> bool:
        """False if the program ends before the condition holds."""
        self.kill()
        self._log_start = self.log.stat().st_size if self.log.exists() else 0
        self._child = child = Child(program, folder=self.folder, log=self.log, lock=held)
        deadline = time.monotonic() + _START_TIMEOUT_S
        while child.alive:
            if until(child):
                return True
            if time.monotonic() > deadline:
                raise self._failure(f"was not ready after {_START_TIMEOUT_S} s")
            time.sleep(0.05)
        return until(child)

    def _output(self) -> str:
        """What the latest program has written."""
        with self.log.open("rb") as file:
            file.seek(self._log_start)
            return file.read().decode(errors="replace")

    def _failure(self, what: str) -> RefusedError:
        # Java's stack frames would push the cause out of sight.
        lines = [line for line in self._output().splitlines() if not line.startswith(("\tat ", "\t... "))]
        tail = "\n".join(f"  {line[:400]}" for line in lines[-_TAIL_LINES:])
        return RefusedError(f"{self.name} {what}. The end of {self.log}:\n{tail}")

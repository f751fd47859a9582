"""Both servers in one data folder, for as long as a `with` block lasts."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from fleetbill_embedded import jars
from fleetbill_embedded.extra import require
from fleetbill_embedded.files import lock
from fleetbill_embedded.kafka import Kafka
from fleetbill_embedded.postgres import Postgres


@dataclass(frozen=True)
class Backends:
    kafka: Kafka | None
    postgres: Postgres | None

    @property
    def env(self) -> dict[str, str]:
        """The settings that lead to the servers started here."""
        servers = {"FLEETBILL_KAFKA": self.kafka, "FLEETBILL_POSTGRES": self.postgres}
        return {name: server.address for name, server in servers.items() if server is not None}


@contextmanager
def backends(
    folder: Path, *, kafka: bool, postgres: bool, report: Callable[[str], None]
) -> Iterator[Backends]:
    """Locks the folder and runs the wanted servers in it. `report` gets a line for people at each step."""
    wanted = Backends(
        Kafka(folder / "kafka") if kafka else None,
        Postgres(folder / "postgres") if postgres else None,
    )
    servers = [server for server in (wanted.kafka, wanted.postgres) if server is not None]
    refusal = f"{folder} is in use by another fleetbill. Stop that one, or choose another data folder."
    with lock(folder, "lock", wait_s=0, refusal=refusal):
        if kafka and not jars.is_cached():
            require("jgo")
            report(f"Downloading Kafka (about 45 MB, once) to {jars.cache_folder()}")
        try:
            if servers:
                report(f"Starting {' and '.join(server.name for server in servers)} in {folder}")
            _at_once([server.start for server in servers])
            for server in servers:
                report(f"{server.name} is ready on port {server.port}")
            yield wanted
        finally:
            _at_once([server.stop for server in servers])


def _at_once(steps: Sequence[Callable[[], None]]) -> None:
    """The first and slowest step runs in this thread, where Ctrl-C reaches it."""
    with ThreadPoolExecutor() as pool:
        others = [pool.submit(step) for step in steps[1:]]
        for step in steps[:1]:
            step()
        for other in others:
            other.result()

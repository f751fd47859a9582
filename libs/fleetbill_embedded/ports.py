"""Free loopback ports that a server keeps from one start to the next."""

import secrets
import socket
from pathlib import Path
from typing import Final

from fleetbill_core.errors import RefusedError
from fleetbill_embedded.files import write_private

HOST: Final = "127.0.0.1"

# Below the range that the system hands to outgoing connections. One of those could take the port while the
# server is down, and a client that keeps retrying such a port ends up connected to itself.
_PORTS: Final = range(20_000, 32_000)
_TRIES: Final = 200


def claim_ports(memory: Path, count: int) -> list[int]:
    """The ports written in `memory`, with a new one for each that is missing or taken."""
    words = memory.read_text(errors="replace").split() if memory.exists() else []
    remembered = [int(word) for word in words if word.isdecimal() and int(word) in _PORTS]
    ports: list[int] = []
    for index in range(count):
        candidates = remembered[index : index + 1] + [secrets.choice(_PORTS) for _ in range(_TRIES)]
        port = next((port for port in candidates if port not in ports and _is_free(port)), None)
        if port is None:
            raise RefusedError(f"Found no free port on {HOST} from {_PORTS[0]} to {_PORTS[-1]}.")
        ports.append(port)
    if ports != remembered:
        write_private(memory, " ".join(map(str, ports)) + "\n")
    return ports


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        # As the servers do: the closed connections of an earlier run do not make a port taken.
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError:
            return False
    return True

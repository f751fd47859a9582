"""The packages of the `embedded` extra. They are looked for late, so that a plain install can import us."""

from importlib.util import find_spec
from pathlib import Path

from fleetbill_core.errors import RefusedError


def require(package: str) -> Path:
    """The folder of one of the extra's packages, found without importing it."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise RefusedError(
            f"Running Kafka and Postgres on this machine needs the extra `embedded` ({package} is missing). "
            "In fleetbill's source folder, run: pip install '.[embedded]'. "
            "Or name your own servers in FLEETBILL_KAFKA and FLEETBILL_POSTGRES."
        )
    return Path(spec.origin).parent

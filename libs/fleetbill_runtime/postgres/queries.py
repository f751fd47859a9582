"""Named queries, kept in .sql files."""

import re
from importlib.resources import files
from typing import Final


class Queries:
    """Each `-- name: x` line of a file starts the query that is then the attribute x."""

    def __init__(self, package: str, path: str) -> None:
        _, *parts = re.split(
            r"^-- name: (\w+)\n", files(package).joinpath(path).read_text(), flags=re.MULTILINE
        )
        self.__dict__.update(zip(parts[::2], parts[1::2], strict=True))

    def __getattr__(self, name: str) -> str:
        raise AttributeError(f"no query is named {name}")


# Queries on the tables that every service has.
COMMON: Final = Queries("fleetbill_runtime", "postgres/common.sql")

"""Where an import learns what was sent before: from the installation, or from --previous and --catalog."""

import re
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import ACCOUNTS, CATALOG
from fleetbill_core.errors import RefusedError
from fleetbill_files.events import read_events
from fleetbill_files.imports.catalog_names import CatalogNames
from fleetbill_files.imports.known import Installation, Known
from fleetbill_files.imports.opening import Kind, Progress, Rows, surveyed
from fleetbill_files.imports.options import Options
from fleetbill_files.imports.rows import Reader
from fleetbill_files.text import open_bytes

_EVENTS: Final = re.compile(rb'(?s)(?=.*"specversion")(?=.*"type": ?"fleetbill\.)')


@dataclass
class Sources:
    kind: Kind
    options: Options
    installation: Installation | None
    progress: Progress
    stack: ExitStack

    def __post_init__(self) -> None:
        self.printed = [path for path in self.options.previous if _holds_events(path)]
        self.exports = [path for path in self.options.previous if path not in self.printed]

    def description(self) -> str | None:
        return "the installation" if self.installation else ", ".join(map(str, self.options.previous)) or None

    def known(self, topic: str) -> Known:
        """With what --previous files of events hold. The caller adds the installation's, or the exports'."""
        known = self.stack.enter_context(Known(exact=bool(self.installation) or not self.exports))
        known.add(
            event for event in _events_of(() if self.installation else self.printed) if event.topic == topic
        )
        return known

    def catalog(self, accounts: Collection[str]) -> CatalogNames:
        events = list(_events_of(self.options.catalogs))
        if self.options.catalogs and not any(event.type == CATALOG for event in events):
            raise RefusedError(f"--catalog {self.options.catalogs[0]}: there is no catalog in it.")
        if self.installation and not events:
            return CatalogNames(self.installation.events(ACCOUNTS, accounts))
        return CatalogNames(events, any_account=True)

    def earlier_exports(self, catalog: CatalogNames) -> Iterator[tuple[Reader, Rows]]:
        for path in self.exports:
            reader, rows = surveyed(
                self.kind, path, replace(self.options, complete=False), self.progress, self.stack
            )
            reader.catalog = catalog.lenient()
            yield reader, rows


def _holds_events(path: Path) -> bool:
    if not path.is_file():
        return False
    with open_bytes(path) as raw:
        head = raw.read(4096)
    return not head or bool(_EVENTS.match(head.replace(b"\0", b"")))


def _events_of(paths: Collection[Path]) -> Iterator[Event]:
    return (located.event for located in read_events([str(path) for path in paths], published=None))

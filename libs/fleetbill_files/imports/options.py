"""What the person importing can say about a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Options:
    """Each is the command-line option of that name. None leaves the matter to the file."""

    account: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    renames: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    sheet: str | None = None
    timezone: str | None = None
    day_first: bool | None = None
    as_of: str | None = None
    rate_plan: str | None = None
    decimal_comma: bool | None = None
    unit: str | None = None
    si_units: bool = False
    cumulative: bool | None = None
    counters_restart: bool = False
    previous: Sequence[Path] = ()
    skip_bad_rows: bool = False
    where: Sequence[tuple[str, str]] = ()
    sim: str | None = None
    metric: str | None = None
    sms_metric: str | None = None
    complete: bool = False
    catalogs: Sequence[Path] = ()

"""What all scenarios share."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import Any, Literal, TypeAlias

from benchmarks.rig import Rig

Figures: TypeAlias = dict[str, Any]  # Any `peak_mb` among them counts for the target on memory.
NewRig: TypeAlias = Callable[[], AbstractAsyncContextManager[Rig]]
Target: TypeAlias = tuple[
    str, float, Literal["at least", "at most"], float
]  # what, its figure, and the bound


def expect(what: str, got: object, wanted: object) -> None:
    if got != wanted:
        raise RuntimeError(f"{what} is wrong: {str(got)[:500]} instead of {str(wanted)[:500]}")

"""Runs the scenarios, and compares their figures with the targets."""

import argparse
import asyncio
import json
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Any, Final

from benchmarks import scenarios
from benchmarks.measures import Figures, Target
from benchmarks.rig import rig_on
from fleetbill_cli import output
from fleetbill_cli.one_machine import servers_in

_AREAS: Final = [
    import_module(f"{scenarios.__name__}.{area.name}") for area in iter_modules(scenarios.__path__)
]
SCENARIOS: Final = {name: scenario for area in _AREAS for name, scenario in area.SCENARIOS.items()}


def _peaks(figures: Any) -> Iterator[int]:
    if isinstance(figures, dict):
        yield from figures.get("peak_mb", {}).values()
        for inner in figures.values():
            yield from _peaks(inner)


def _targets(results: dict[str, Figures]) -> Iterator[Target]:
    for area in _AREAS:
        yield from area.targets(results)
    if peaks := list(_peaks(results)):
        yield "Memory, MB of the largest service", max(peaks), "at most", 300


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "scenarios", nargs="*", metavar="SCENARIO", help=f"any of {', '.join(SCENARIOS)}; default: all"
    )
    parser.add_argument("--scale", type=float, default=1, help="a share of the full size, for a quick look")
    options = parser.parse_args()
    if unknown := set(options.scenarios) - SCENARIOS.keys():
        parser.error(f"not a scenario: {', '.join(sorted(unknown))}")
    results: dict[str, Figures] = {}
    with tempfile.TemporaryDirectory(prefix="fleetbill-bench-") as name, servers_in(Path(name)) as servers:
        for scenario in options.scenarios or SCENARIOS:
            try:
                results[scenario] = asyncio.run(
                    SCENARIOS[scenario](partial(rig_on, servers, Path(name)), options.scale)
                )
            except Exception:
                for log in Path(name).glob("*.log"):
                    output.say(log.read_text()[-2000:])
                raise
            output.result(f"{scenario}: {json.dumps(results[scenario])}")
    if unfinished := [name for name in options.scenarios or SCENARIOS if name not in results]:
        output.say(f"Stopped before {unfinished[0]} had finished.")
        return 1
    rows = [
        (
            what,
            f"{figure:.2f}",
            f"{side} {bound}",
            "met" if (figure >= bound if side == "at least" else figure <= bound) else "missed",
        )
        for what, figure, side, bound in _targets(results)
    ]
    output.print_table(["Measure", ">Figure", "Target", ""], rows)
    return int(any(row[-1] == "missed" for row in rows))


if __name__ == "__main__":
    sys.exit(main())

"""Runs the import contracts of pyproject.toml over every package, including a service that is not listed there."""

import json
import sys
import tempfile
import tomllib
from pathlib import Path

from importlinter.cli import lint_imports

ROOT = Path(__file__).parents[1]


def main() -> int:
    config = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    contracts, packages = config.pop("contracts"), config["root_packages"]
    layers = contracts[0]["layers"]
    services = next(number for number, layer in enumerate(layers) if "fleetbill_invoicing" in layer)
    for path in sorted(ROOT.glob("services/*/__init__.py")):
        if path.parent.name not in packages:
            packages.append(path.parent.name)
            layers[services] += f" | {path.parent.name}"
    if unlisted := [
        path.parent.name for path in ROOT.glob("libs/*/__init__.py") if path.parent.name not in packages
    ]:
        print(f"Give {', '.join(unlisted)} a layer in pyproject.toml.", file=sys.stderr)
        return 1
    for contract in contracts:
        if contract["type"] == "acyclic_siblings":
            contract["ancestors"] = packages

    tables = [
        ("[tool.importlinter]", config),
        *(("[[tool.importlinter.contracts]]", table) for table in contracts),
    ]
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
        for heading, table in tables:
            print(
                heading,
                *(f"{key} = {json.dumps(value)}" for key, value in table.items()),
                sep="\n",
                file=file,
            )
        file.flush()
        return lint_imports(config_filename=file.name, no_logo=True)


if __name__ == "__main__":
    sys.exit(main())

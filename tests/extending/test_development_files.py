import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.operations.probing import tool
from tests.support.released import ROOT


def test_every_dependency_is_locked_within_its_range():
    lines = [
        line for line in (ROOT / "requirements-dev.txt").read_text().splitlines() if not line.startswith("#")
    ]
    pins = [(pin.name, str(pin.specifier).removeprefix("==")) for pin in map(Requirement, lines)]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [text for extra in project["optional-dependencies"].values() for text in extra]
    for wanted in map(Requirement, project["dependencies"] + extras):
        versions = [version for name, version in pins if name == canonicalize_name(wanted.name)]
        assert versions and all(version in wanted.specifier for version in versions), (
            f"{wanted}: run .ci/lock"
        )


def test_the_workflow_fits_githubs_schema_and_calls_the_ci_script():
    path = ROOT / ".github/workflows/ci.yml"
    tool("check-jsonschema", "--builtin-schema", "vendor.github-workflows", path)
    assert yaml.safe_load(path.read_text())["jobs"]["ci"]["steps"][-1] == {"run": ".ci/run"}

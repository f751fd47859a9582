"""The released version, unpacked from git history, for tests of compatibility and upgrades."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

COMMIT = "120037a"
ROOT = Path(__file__).parents[2]


def unpack(folder):
    """Puts the released libs/ and services/ into the folder. This needs a clone with its history."""
    archive = subprocess.run(["git", "archive", COMMIT, "libs", "services"], cwd=ROOT, capture_output=True)
    assert archive.returncode == 0, f"commit {COMMIT} is missing; run `git fetch --unshallow`"
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def environment(folder):
    """With this, `python -m fleetbill_cli` runs the code in that folder."""
    return {"PYTHONPATH": os.pathsep.join([str(folder / "libs"), str(folder / "services")])}

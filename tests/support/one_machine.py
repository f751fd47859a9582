"""`fleetbill up` on the default data folder of a home made for the test."""

import os
import subprocess
from contextlib import contextmanager

import psutil

from tests.support.forked import COMMAND
from tests.support.installation import eventually


def bare(folder, **more):
    env = {name: value for name, value in os.environ.items() if not name.startswith("FLEETBILL_")}
    return {**env, "XDG_DATA_HOME": str(folder), **more}


@contextmanager
def up(env, folder):
    (folder / "fleetbill/env").unlink(missing_ok=True)
    process = subprocess.Popen([*COMMAND, "up", "--port", "0"], env=env)
    try:
        eventually(lambda: process.poll() is not None or (folder / "fleetbill/env").exists(), 180)
        assert process.poll() is None
        yield process, psutil.Process(process.pid).children(recursive=True)
    finally:
        process.kill()
        process.wait()

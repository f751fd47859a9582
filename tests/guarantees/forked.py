"""Commands in processes that are forked with their imports done. Importing is most of what a command costs."""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path
from subprocess import CompletedProcess

from fleetbill_cli.main import main
from tests.support.installation import Installation

_COMMANDS = ("approve", "close", "dead_letters", "publish", "rebuild", "status", "verify")
_STREAMS = ("stdin", "stdout", "stderr")


def _run(arguments, env, folder):
    os.environ.clear()
    os.environ.update(env)
    for name in _STREAMS:
        setattr(sys, name, (folder / name).open("r" if name == "stdin" else "w"))
    sys.argv = ["fleetbill", *arguments]
    main()


class Forking(Installation):
    def command(self, *arguments, status=0, input=None):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["pytest", *(f"fleetbill_cli.commands.{name}" for name in _COMMANDS)])
        folder = Path(tempfile.mkdtemp(dir=self.folder))
        (folder / "stdin").write_text(input or "")
        process = context.Process(target=_run, args=([*map(str, arguments)], self.env, folder), daemon=True)
        process.start()
        process.join(300)
        done = CompletedProcess(
            arguments, process.exitcode, *((folder / name).read_text() for name in _STREAMS[1:])
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

"""Running Postgres's programs, which refuse root, without adding a user or opening up anybody's folders."""

import os
import pwd
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Final

from fleetbill_core.errors import RefusedError

_UNSHARE: Final = ("unshare", "--user", "--map-user=65534", "--map-group=65534")


@dataclass(frozen=True)
class Runner:
    """Who runs a program. By default, we do."""

    prefix: Sequence[str] = ()
    identity: Mapping[str, Any] = field(default_factory=dict)

    def can(self, *arguments: str) -> bool:
        try:
            done = subprocess.run(
                [*self.prefix, *arguments], capture_output=True, check=False, **self.identity
            )
        except OSError:
            return False
        return done.returncode == 0

    def own(self, folder: Path) -> None:
        """Hands the folder over, from the inside out, so that an interrupted handover is done again."""
        if not self.identity or folder.stat().st_uid == self.identity["user"]:
            return
        for parent, _, names in os.walk(folder, topdown=False):
            for path in (*(os.path.join(parent, name) for name in names), parent):
                os.chown(path, self.identity["user"], self.identity["group"], follow_symlinks=False)


def choose_runner(data: Path) -> Runner:
    """As root: the user who owns the data, else root under another name in a user namespace, else nobody."""
    if os.geteuid() != 0:
        return Runner()
    if data.exists() and (owner := data.stat()).st_uid != 0:
        return _user(owner.st_uid, owner.st_gid)
    if (renamed := Runner(prefix=_UNSHARE)).can("true"):
        return renamed
    try:
        nobody = pwd.getpwnam("nobody")
    except KeyError:
        pass
    else:
        if (runner := _user(nobody.pw_uid, nobody.pw_gid)).can("true"):
            return runner
    raise RefusedError(
        "Postgres does not run as root, and this system allows neither a user namespace nor a change to the "
        "user nobody. Run fleetbill as an ordinary user, or name your own server in FLEETBILL_POSTGRES."
    )


def copy_within_reach(runner: Runner, root: Path, parts: Sequence[Path], program: Path) -> Path:
    """A temporary folder with those parts of `root`, from which the runner can start `program`."""
    for parent in dict.fromkeys([tempfile.gettempdir(), "/tmp", "/var/tmp"]):
        if not os.access(parent, os.W_OK):
            continue
        copy = Path(tempfile.mkdtemp(prefix="fleetbill-postgres-", dir=parent))
        for part in parts:
            (copy / part).parent.mkdir(parents=True, exist_ok=True)
            (shutil.copytree if (root / part).is_dir() else shutil.copy)(root / part, copy / part)
        for path in (copy, *copy.rglob("*")):
            path.chmod(0o755)
        if runner.can(str(copy / program), "--version"):
            return copy
        shutil.rmtree(copy)
    raise RefusedError(
        f"{root / program} cannot be run by an ordinary user, nor can a copy in the temporary folder. "
        "Run fleetbill as an ordinary user, or name your own server in FLEETBILL_POSTGRES."
    )


def _user(uid: int, gid: int) -> Runner:
    return Runner(identity={"user": uid, "group": gid, "extra_groups": []})

"""Kafka's jars: fetched once into the user's cache, and checked against their SHA-256 at every start."""

import hashlib
import os
import shutil
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from fleetbill_core.errors import RefusedError
from fleetbill_embedded.extra import require
from fleetbill_embedded.files import lock

MIRROR_SETTING: Final = "FLEETBILL_MAVEN_MIRROR"

_DOWNLOADS_AT_ONCE: Final = 6
_OTHER_DOWNLOAD_TIMEOUT_S: Final = 1800


@dataclass(frozen=True)
class Jar:
    group: str
    artifact: str
    version: str
    sha256: str

    @property
    def file_name(self) -> str:
        return f"{self.artifact}-{self.version}.jar"

    def matches(self, path: Path) -> bool:
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256


def pinned_jars() -> list[Jar]:
    lines = Path(__file__).with_name("jars.sha256").read_text().splitlines()
    pins = (line.replace(":", " ").split() for line in lines if not line.startswith("#"))
    return [Jar(group, artifact, version, sha256) for sha256, group, artifact, version in pins]


def cache_folder() -> Path:
    usual = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / usual).absolute() / "fleetbill" / "kafka"


def is_cached() -> bool:
    return all((cache_folder() / jar.file_name).exists() for jar in pinned_jars())


def fetch(jars: Sequence[Jar], cache: Path) -> list[Path]:
    """The jars' paths. Only those that are missing or damaged are downloaded."""
    if _lacking(jars, cache):
        refusal = f"{cache}: another fleetbill is still downloading Kafka. Try again when it has finished."
        with lock(cache, "lock", wait_s=_OTHER_DOWNLOAD_TIMEOUT_S, refusal=refusal):
            _download_all(_lacking(jars, cache), cache)
    return [cache / jar.file_name for jar in jars]


def _lacking(jars: Sequence[Jar], cache: Path) -> list[Jar]:
    return [jar for jar in jars if not jar.matches(cache / jar.file_name)]


def _download_all(jars: Sequence[Jar], cache: Path) -> None:
    require("jgo")
    # jgo trusts any file that it finds, even half of one, so it gets an empty folder each time.
    staging = cache / "downloading"
    shutil.rmtree(staging, ignore_errors=True)
    pool = ThreadPoolExecutor(_DOWNLOADS_AT_ONCE)
    try:
        for jar, path in zip(jars, pool.map(lambda jar: _download(jar, staging), jars), strict=True):
            path.replace(cache / jar.file_name)
    finally:
        pool.shutdown(cancel_futures=True)
        shutil.rmtree(staging, ignore_errors=True)


def _download(jar: Jar, staging: Path) -> Path:
    from jgo.maven import MavenContext

    mirror = os.environ.get(MIRROR_SETTING, "").rstrip("/")
    maven = MavenContext(
        repo_cache=staging, local_repos=[], remote_repos={"mirror": mirror} if mirror else None, timeout=30
    )
    source = f"the mirror in {MIRROR_SETTING}" if mirror else "Maven's central repository"
    remedy = f"Check the network, or set {MIRROR_SETTING} to the URL of a Maven mirror that has it."
    try:
        path = Path(maven.project(jar.group, jar.artifact).at_version(jar.version).artifact().resolve())
    except (OSError, RuntimeError, ValueError, IndexError) as error:
        # Only the kind of error: its text holds the mirror's URL, which can hold a password.
        cause = "it did not give the file" if isinstance(error, RuntimeError) else type(error).__name__
        raise RefusedError(f"Could not download {jar.file_name} from {source}: {cause}. {remedy}") from None
    if not jar.matches(path):
        raise RefusedError(f"{jar.file_name} from {source} does not have the pinned SHA-256. {remedy}")
    return path

"""What `up` and `demo` share: servers for whatever is not configured, and a file that says how to reach them."""

import os
import re
import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from fleetbill_cli import output
from fleetbill_embedded.backends import backends
from fleetbill_embedded.files import write_private
from fleetbill_portal import tokens
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.config.settings import PREFIX, Settings
from fleetbill_runtime.replica import Replica


@contextmanager
def servers_in(folder: Path) -> Iterator[Settings]:
    """SIGINT and SIGTERM end the block quietly."""
    settings = load_settings(beside_up=False)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    wanted = {"kafka": settings.kafka is None, "postgres": settings.postgres is None}
    with suppress(KeyboardInterrupt), backends(folder, **wanted, report=output.say) as started:
        (folder / "env").unlink(missing_ok=True)
        try:
            addresses = {
                name.removeprefix("FLEETBILL_").lower(): address for name, address in started.env.items()
            }
            yield settings.model_copy(update=addresses)
        finally:
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.SIG_IGN)
            (folder / "env").unlink(missing_ok=True)


async def open_portal(folder: Path, settings: Settings, replicas: Sequence[Replica]) -> str:
    """Writes the env file with a new operator's token, in place of the last run's. Returns a sign-in link."""
    [portal] = (replica for replica in replicas if replica.name == "portal")
    token, secret = await tokens.replace(portal.store, f"made at the start in {folder}")
    code = await tokens.create_pass(portal.store, token, "link")
    write_env(folder, settings, url=portal.url or "", token=secret)
    return f"{portal.url}/sign-in?code={code}"


def write_env(folder: Path, settings: Settings, **more: str) -> None:
    """All that another command needs to reach the same servers, from any folder."""
    values = {
        name: os.path.abspath(value) if name.endswith("_file") else str(value)
        for name, field in Settings.model_fields.items()
        if (name.startswith("kafka") or name.endswith("postgres"))
        and (value := getattr(settings, name)) != field.default
    }
    values |= {"namespace": settings.namespace, **more}
    lines = (f"{PREFIX}{name.upper()}={_quoted(value)}\n" for name, value in values.items() if value)
    write_private(folder / "env", "".join(lines))


def _quoted(value: str) -> str:
    """Only where it would be misread otherwise, so that `export $(cat env)` works."""
    if re.fullmatch(r"""[^\s'"]\S*""", value):
        return value
    return "'" + re.sub(r"(['\\])", r"\\\1", value) + "'"

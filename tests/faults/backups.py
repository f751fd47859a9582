"""Backups of a service's store, by Postgres's own programs."""

import subprocess

from fleetbill_embedded.postgres import Postgres
from tests.support.installation import eventually


def _run(installation, service, program, *arguments, script=None):
    programs = Postgres(installation.folder).bin
    command = [programs / program, *arguments, installation.settings.postgres_of(service)]
    return subprocess.run(command, input=script, capture_output=True, timeout=120)


def back_up(installation, service):
    done = _run(installation, service, "pg_dump", f'--schema="{installation.settings.schema_of(service)}"')
    assert done.returncode == 0, done.stderr
    return done.stdout


def restore(installation, service, backup):
    """In one transaction, so a running service finds its store gone back in time from one query to the next."""
    script = f'DROP SCHEMA "{installation.settings.schema_of(service)}" CASCADE;\n'.encode() + backup

    def restored():
        done = _run(installation, service, "psql", "-qX1", "-vON_ERROR_STOP=1", "-f-", script=script)
        assert done.returncode == 0 or b"deadlock detected" in done.stderr, done.stderr
        return done.returncode == 0

    eventually(restored)

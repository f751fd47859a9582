"""Reads the settings from the environment and from files, and names every mistake in them."""

import difflib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final

from dotenv import dotenv_values
from pydantic import ValidationError

from fleetbill_contracts.fields import mistakes
from fleetbill_core.errors import RefusedError
from fleetbill_runtime.config.settings import PREFIX, SECRETS, Settings

_SECRET_FILE_BYTES: Final = 64 * 1024
# Each of these settings has no effect without the others listed.
_NEEDS: Final = {
    "kafka_sasl": ("kafka_username", "kafka_password"),
    "kafka_username": ("kafka_sasl",),
    "kafka_password": ("kafka_sasl",),
    "kafka_key_file": ("kafka_cert_file",),
    "kafka_key_password": ("kafka_cert_file",),
    "webhook_url": ("webhook_secret",),
    "smtp_url": ("mail_from",),
}
# What Kubernetes adds for each Service whose name starts with fleetbill.
_SERVICE_LINK: Final = re.compile(r"(^|_)(port(_\d+_.*)?|service_(host|port.*))$")
_NAMES: Final = (*Settings.model_fields, *(f"{name}_file" for name in SECRETS))


def default_data_folder() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "fleetbill"


def load_settings(*, beside_up: bool = True) -> Settings:
    """From the environment; and, if that names no server, from the env file of a plain `fleetbill up`."""
    given = _with_prefix(dict(os.environ))
    if beside_up and not any(re.fullmatch(r"kafka|\w*postgres(_file)?", name) for name in given):
        of_up = _with_prefix(dotenv_values(default_data_folder() / "env", interpolate=False))
        given = {name: value for name, value in of_up.items() if f"{name}_file" not in given} | given
    errors = [*_misspelt(given), *_lacking(given), *_read_secret_files(given)]
    try:
        values: dict[str, Any] = {name: given[name] for name in Settings.model_fields if name in given}
        settings = Settings(**values)
    except ValidationError as error:
        errors += [(str(path[0]), _cause(cause)) for path, cause in mistakes(error)]
    if errors:
        raise RefusedError("\n".join(f"{_variable(name)}: {cause}" for name, cause in errors))
    return settings


def _variable(name: str) -> str:
    return PREFIX + name.upper()


def _with_prefix(variables: dict[str, Any]) -> dict[str, str]:
    return {
        name[len(PREFIX) :].lower(): value
        for name, value in variables.items()
        if value and name.upper().startswith(PREFIX)
    }


def _cause(text: str) -> str:
    plainer = {"boolean": "must be true or false", "integer": "must be a whole number"}
    return next((words for kind, words in plainer.items() if f"a valid {kind}" in text), text)


def _misspelt(given: dict[str, str]) -> Iterator[tuple[str, str]]:
    """Only a near miss is a mistake: other programs and parts may have variables with this prefix."""
    for name in given:
        if name not in _NAMES and not _SERVICE_LINK.search(name):
            for meant in difflib.get_close_matches(name, _NAMES, n=1, cutoff=0.85):
                yield name, f"is not a setting; did you mean {_variable(meant)}?"


def _lacking(given: dict[str, str]) -> Iterator[tuple[str, str]]:
    present = {*given, *(name for name in SECRETS if f"{name}_file" in given)}
    wanted = {other: name for name, others in _NEEDS.items() if name in present for other in others}
    for other, name in wanted.items():
        if other not in present:
            yield other, f"is not set, and {_variable(name)} needs it"


def _read_secret_files(given: dict[str, str]) -> list[tuple[str, str]]:
    """Adds each file's text to `given`, and returns the mistakes."""
    errors = []
    for name in SECRETS:
        if path := given.get(f"{name}_file"):
            try:
                if name in given:
                    raise ValueError(f"is set as well as {_variable(name)}; keep one of them")
                given[name] = _secret_in(path)
            except ValueError as error:
                errors.append((f"{name}_file", str(error)))
    return errors


def _secret_in(path: str) -> str:
    try:
        with open(path, "rb") as file:
            content = file.read(_SECRET_FILE_BYTES + 1)
        text = content.decode("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        # The path is left out: a secret is easily put where its file's name belongs.
        raise ValueError(f"cannot read the file that it names: {error.strerror}") from None
    except UnicodeDecodeError:
        raise ValueError(f"{path!r} is not UTF-8 text") from None
    if not text or "\n" in text or len(content) > _SECRET_FILE_BYTES:
        raise ValueError(f"{path!r} must hold the value alone, on one line")
    return text

"""The FLEETBILL_* settings."""

import difflib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Final

from dotenv import dotenv_values
from pydantic import Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from fleetbill_contracts.fields import mistakes
from fleetbill_core.errors import RefusedError
from fleetbill_runtime import redaction
from fleetbill_runtime.setting_values import (
    Brokers,
    Count,
    Duration,
    File,
    HttpUrl,
    Mechanism,
    Namespace,
    PostgresUrl,
    Span,
    Token,
)

_PREFIX: Final = "FLEETBILL_"
_NOT_SET: Final = "{} is not set. Set it, or start `fleetbill up` and run this beside it."
_SECRET_FILE_BYTES: Final = 64 * 1024

# A setting, and those without which it would be ignored.
_NEEDS: Final = {
    "kafka_sasl": ("kafka_username", "kafka_password"),
    "kafka_username": ("kafka_sasl",),
    "kafka_password": ("kafka_sasl",),
    "kafka_key_file": ("kafka_cert_file",),
    "kafka_key_password": ("kafka_cert_file",),
}
# What Kubernetes adds for each Service whose name starts with fleetbill.
_SERVICE_LINK: Final = re.compile(r"(^|_)(port(_\d+_.*)?|service_(host|port.*))$")


def _secret() -> Any:
    """Never shown, and can also come from the file that NAME_FILE names."""
    return Field(default=None, repr=False)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=_PREFIX, extra="ignore", env_ignore_empty=True, hide_input_in_errors=True
    )

    kafka: Brokers | None = None
    kafka_tls: bool = False
    kafka_ca_file: File | None = None
    kafka_cert_file: File | None = None
    kafka_key_file: File | None = None
    kafka_key_password: str | None = _secret()
    kafka_sasl: Mechanism | None = None
    kafka_username: str | None = None
    kafka_password: str | None = _secret()
    topic_partitions: Count = 4
    topic_replication: Count | None = None
    topic_retention: Span = None
    postgres: PostgresUrl | None = _secret()
    devices_postgres: PostgresUrl | None = _secret()
    plans_postgres: PostgresUrl | None = _secret()
    sims_postgres: PostgresUrl | None = _secret()
    users_postgres: PostgresUrl | None = _secret()
    rating_postgres: PostgresUrl | None = _secret()
    invoicing_postgres: PostgresUrl | None = _secret()
    portal_postgres: PostgresUrl | None = _secret()
    namespace: Namespace = "fleetbill"
    close_grace: Duration = 3600
    stall_limit: Span = 60
    skip_lost_records: bool = False
    url: HttpUrl | None = None
    token: Token | None = _secret()
    service_token: Token | None = _secret()
    advertise_url: HttpUrl | None = None
    devices_url: HttpUrl | None = None
    plans_url: HttpUrl | None = None
    sims_url: HttpUrl | None = None
    users_url: HttpUrl | None = None
    rating_url: HttpUrl | None = None
    invoicing_url: HttpUrl | None = None

    def model_post_init(self, _context: Any, /) -> None:
        redaction.hide(os.environ.get("PGPASSWORD"))
        for name in SECRETS:
            (redaction.hide_password_of if name.endswith("postgres") else redaction.hide)(getattr(self, name))

    @property
    def kafka_over_tls(self) -> bool:
        return bool(self.kafka_tls or self.kafka_ca_file or self.kafka_cert_file)

    def topic(self, name: str) -> str:
        return f"{self.namespace}.{name}"

    def group(self, service: str) -> str:
        return f"{self.namespace}.{service}"

    def schema_of(self, service: str) -> str:
        return f"{self.namespace}_{service}"

    def kafka_servers(self) -> str:
        return _required(self.kafka, "FLEETBILL_KAFKA")

    def postgres_of(self, service: str) -> str:
        return _required(getattr(self, f"{service}_postgres") or self.postgres, "FLEETBILL_POSTGRES")

    def require_servers(self, services: Iterable[str]) -> None:
        """Says all that is missing at once."""
        has = {
            "KAFKA": self.kafka,
            "POSTGRES": self.postgres or all(getattr(self, f"{one}_postgres") for one in services),
        }
        if missing := [_NOT_SET.format(_PREFIX + name) for name, value in has.items() if not value]:
            raise RefusedError("\n".join(missing))


SECRETS: Final = tuple(name for name, field in Settings.model_fields.items() if not field.repr)
_NAMES: Final = (*Settings.model_fields, *(f"{name}_file" for name in SECRETS))


def _required(value: str | None, name: str) -> str:
    if value is None:
        raise RefusedError(_NOT_SET.format(name))
    return value


def default_data_folder() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "fleetbill"


def load_settings(*, beside_up: bool = True) -> Settings:
    """From the environment; and, if that names no server, from the env file of a plain `fleetbill up`."""
    given = _own(dict(os.environ))
    if beside_up and not any(re.fullmatch(r"kafka|\w*postgres(_file)?", name) for name in given):
        of_up = _own(dotenv_values(default_data_folder() / "env", interpolate=False))
        given = {name: value for name, value in of_up.items() if f"{name}_file" not in given} | given
    found = [*_misspelt(given), *_lacking(given), *_read_secret_files(given)]
    try:
        values: dict[str, Any] = {name: given[name] for name in Settings.model_fields if name in given}
        settings = Settings(**values)
    except ValidationError as error:
        found += [(str(path[0]), _cause(cause)) for path, cause in mistakes(error)]
    if found:
        raise RefusedError("\n".join(f"{_variable(name)}: {cause}" for name, cause in found))
    return settings


def _variable(name: str) -> str:
    return _PREFIX + name.upper()


def _own(variables: dict[str, Any]) -> dict[str, str]:
    return {
        name[len(_PREFIX) :].lower(): value
        for name, value in variables.items()
        if value and name.upper().startswith(_PREFIX)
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
    found = []
    for name in SECRETS:
        if path := given.get(f"{name}_file"):
            try:
                if name in given:
                    raise ValueError(f"is set as well as {_variable(name)}; keep one of them")
                given[name] = _secret_in(path)
            except ValueError as error:
                found.append((f"{name}_file", str(error)))
    return found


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

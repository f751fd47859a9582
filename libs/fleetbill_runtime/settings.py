"""The FLEETBILL_* settings."""

import os
from collections.abc import Iterable
from typing import Any, Final

from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict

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

PREFIX: Final = "FLEETBILL_"
_NOT_SET: Final = "{} is not set. Set it, or start `fleetbill up` and run this beside it."


def _secret() -> Any:
    """Never shown, and can also come from the file that NAME_FILE names."""
    return Field(default=None, repr=False)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=PREFIX, extra="ignore", env_ignore_empty=True, hide_input_in_errors=True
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
        if missing := [_NOT_SET.format(PREFIX + name) for name, value in has.items() if not value]:
            raise RefusedError("\n".join(missing))


SECRETS: Final = tuple(name for name, field in Settings.model_fields.items() if not field.repr)


def _required(value: str | None, name: str) -> str:
    if value is None:
        raise RefusedError(_NOT_SET.format(name))
    return value

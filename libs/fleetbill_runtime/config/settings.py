"""The FLEETBILL_* settings."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Final

from pydantic import Field, create_model
from pydantic_settings import BaseSettings, SettingsConfigDict

from fleetbill_contracts.services import ALL_SERVICES
from fleetbill_core.errors import RefusedError
from fleetbill_runtime import redaction
from fleetbill_runtime.config.destinations import MailFrom, SmtpUrl, WebhookSecret, WebhookUrl
from fleetbill_runtime.config.values import (
    Brokers,
    Compression,
    Duration,
    File,
    HttpUrl,
    Mechanism,
    Months,
    Namespace,
    PositiveCount,
    PostgresUrl,
    Span,
    Token,
)

PREFIX: Final = "FLEETBILL_"
_NOT_SET: Final = "{} is not set. Set it, or start `fleetbill up` and run this beside it."


def _secret() -> Any:
    """Never shown, and can also come from the file that NAME_FILE names."""
    return Field(default=None, repr=False)


_of_services: dict[str, Any] = {
    **{f"{service}_postgres": (PostgresUrl | None, _secret()) for service in ALL_SERVICES},
    **{f"{service}_url": (HttpUrl | None, None) for service in ALL_SERVICES if service != "portal"},
}

if TYPE_CHECKING:
    _ServiceSettings = BaseSettings
else:
    _ServiceSettings = create_model("ServiceSettings", __base__=BaseSettings, **_of_services)


class Settings(_ServiceSettings):
    """Besides these, each service has SERVICE_postgres and SERVICE_url."""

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
    kafka_compression: Compression = "lz4"
    topic_partitions: PositiveCount = 4
    topic_replication: PositiveCount | None = None
    topic_retention: Span = None
    postgres: PostgresUrl | None = _secret()

    namespace: Namespace = "fleetbill"
    close_grace: Duration = 3600
    stall_limit: Span = 60
    pack_after_months: Months = None
    skip_lost_records: bool = False
    url: HttpUrl | None = None
    token: Token | None = _secret()
    service_token: Token | None = _secret()
    advertise_url: HttpUrl | None = None

    webhook_url: WebhookUrl | None = _secret()  # Many receivers put their key in the path.
    webhook_secret: WebhookSecret | None = _secret()
    smtp_url: SmtpUrl | None = _secret()
    mail_from: MailFrom | None = None

    def model_post_init(self, _context: Any, /) -> None:
        redaction.hide(os.environ.get("PGPASSWORD"))
        for name in SECRETS:
            (redaction.hide_password_of if name.endswith("postgres") else redaction.hide)(getattr(self, name))
        redaction.hide_password_of(self.smtp_url)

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

    def find_postgres(self, service: str) -> str | None:
        service_url: str | None = getattr(self, f"{service}_postgres")
        return service_url or self.postgres

    def postgres_of(self, service: str) -> str:
        return _required(self.find_postgres(service), "FLEETBILL_POSTGRES")

    def require_servers(self, services: Iterable[str]) -> None:
        """Names every missing server in one error."""
        has = {
            "KAFKA": self.kafka,
            "POSTGRES": self.postgres or all(getattr(self, f"{service}_postgres") for service in services),
        }
        if missing := [_NOT_SET.format(PREFIX + name) for name, value in has.items() if not value]:
            raise RefusedError("\n".join(missing))


SECRETS: Final = tuple(name for name, field in Settings.model_fields.items() if not field.repr)


def _required(value: str | None, name: str) -> str:
    if value is None:
        raise RefusedError(_NOT_SET.format(name))
    return value

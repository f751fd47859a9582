"""The FLEETBILL_* settings."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Final

from pydantic import BeforeValidator, Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from fleetbill_contracts.fields import mistakes
from fleetbill_core.errors import RefusedError

_SECONDS: Final = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def _duration(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = value.strip().lower()
    if text in ("off", "0"):
        return None if text == "off" else 0
    if not re.fullmatch(r"(\d{1,9} ?[smhd] ?)+", text):
        raise ValueError(f"{value!r} is not a duration; write it as 90s, 30m, 1h, 2d or off")
    return sum(int(number) * _SECONDS[unit] for number, unit in re.findall(r"(\d+) ?([smhd])", text))


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FLEETBILL_", extra="ignore", env_ignore_empty=True)

    kafka: str | None = None
    postgres: str | None = Field(default=None, repr=False)
    devices_postgres: str | None = Field(default=None, repr=False)
    plans_postgres: str | None = Field(default=None, repr=False)
    sims_postgres: str | None = Field(default=None, repr=False)
    users_postgres: str | None = Field(default=None, repr=False)
    rating_postgres: str | None = Field(default=None, repr=False)
    invoicing_postgres: str | None = Field(default=None, repr=False)
    portal_postgres: str | None = Field(default=None, repr=False)
    namespace: str = Field(default="fleetbill", pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,49}$")
    close_grace: Annotated[int | None, BeforeValidator(_duration)] = 3600
    url: str | None = None
    token: str | None = Field(default=None, repr=False)
    service_token: str | None = Field(default=None, repr=False)
    advertise_url: str | None = None
    devices_url: str | None = None
    plans_url: str | None = None
    sims_url: str | None = None
    users_url: str | None = None
    rating_url: str | None = None
    invoicing_url: str | None = None
    topic_partitions: int = Field(default=4, ge=1)
    skip_lost_records: bool = False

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


def _required(value: str | None, name: str) -> str:
    if value is None:
        raise RefusedError(f"{name} is not set. Set it, or start `fleetbill up` and run this beside it.")
    return value


def default_data_folder() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "fleetbill"


def load_settings(*, beside_up: bool = True) -> Settings:
    """From the environment; or, if that names no server, from the env file of a plain `fleetbill up`."""
    named = any(
        re.fullmatch(r"FLEETBILL_(KAFKA|\w*POSTGRES)", name) for name, value in os.environ.items() if value
    )
    try:
        return Settings(_env_file=default_data_folder() / "env" if beside_up and not named else None)
    except ValidationError as error:
        lines = (f"FLEETBILL_{str(path[0]).upper()}: {cause}" for path, cause in mistakes(error))
        raise RefusedError("\n".join(lines)) from None

"""The services by name. Each is imported only when it is asked for."""

import importlib
from collections.abc import Iterable
from typing import TYPE_CHECKING, Final

import typer

from fleetbill_contracts.topics import SERVICES

if TYPE_CHECKING:
    from fleetbill_runtime.node import Service

ALL_SERVICES: Final = (*SERVICES, "portal")


def service_named(name: str) -> "Service":
    service: Service = importlib.import_module(f"fleetbill_{name}.service").SERVICE
    return service


def service_names(asked: Iterable[str], known: tuple[str, ...] = ALL_SERVICES) -> list[str]:
    names = list(dict.fromkeys(asked))
    for name in names:
        if name not in known:
            raise typer.BadParameter(f"{name!r} is not a service; choose from {', '.join(known)}")
    return names

"""Checks the names of services on the command line."""

from collections.abc import Iterable

import typer

from fleetbill_contracts.services import ALL_SERVICES


def service_names(asked: Iterable[str], known: tuple[str, ...] = ALL_SERVICES) -> list[str]:
    names = list(dict.fromkeys(asked))
    for name in names:
        if name not in known:
            raise typer.BadParameter(f"{name!r} is not a service; choose from {', '.join(known)}")
    return names

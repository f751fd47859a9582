"""`fleetbill catalog`: finds a catalog's mistakes, and what it would do to bills, before it is published."""

import time
from typing import Annotated, Any

import typer

from fleetbill_cli import connecting, output
from fleetbill_cli.catalog_summary import print_catalog
from fleetbill_cli.options import EncodingOption, month_value
from fleetbill_cli.warnings import print_warnings, warnings_json
from fleetbill_contracts.catalog import Catalog
from fleetbill_contracts.events import Event
from fleetbill_contracts.topics import CATALOG
from fleetbill_contracts.views.trials import MAX_RECOUNTED
from fleetbill_core.calendar import month_text
from fleetbill_core.errors import RefusedError
from fleetbill_files.events import read_file
from fleetbill_files.flaws import Flaw
from fleetbill_files.text import place_of
from fleetbill_operations.publishing import warnings_before_sending
from fleetbill_operations.warnings import not_checked
from fleetbill_runtime.config.environment import load_settings
from fleetbill_warnings.codes import BillingWarning

command = typer.Typer(help="Work with catalogs.")

_File = Annotated[str, typer.Argument(metavar="FILE", help="A TOML catalog, its event as JSON, or -.")]


@command.command()
def check(
    file: _File,
    encoding: EncodingOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Name the line and field of each mistake in a catalog, or show what it sells and its warnings."""
    flaws, catalogs = _read(file, encoding)
    warnings = [] if flaws else _warnings(catalogs)
    if as_json:
        fields = "file", "line", "field", "cause"
        mistakes = [{name: getattr(flaw, name) for name in fields} for flaw in flaws]
        good: list[dict[str, Any]] = (
            [] if flaws else [{"name": event.subject, **event.data} for event in catalogs]
        )
        output.print_json(
            {"valid": not flaws, "mistakes": mistakes, "catalogs": good, **warnings_json(warnings)}
        )
    elif not flaws:
        for event in catalogs:
            print_catalog(event.subject, Catalog.model_validate(event.data))
    print_warnings(warnings)
    if flaws:
        raise RefusedError("\n".join(map(str, flaws)))


@command.command()
def preview(
    file: _File,
    as_from: Annotated[
        str | None,
        typer.Option(metavar="MONTH", help="In place of its `from`, to try it on past usage."),
    ] = None,
    lines: Annotated[bool, typer.Option("--lines", help="Also show the lines that differ.")] = False,
    max_events: Annotated[
        int, typer.Option(min=0, help="The most events of one account to count again, in memory.")
    ] = MAX_RECOUNTED,
    encoding: EncodingOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Show what a version would do to every account's invoices, from the stored usage. It publishes nothing."""
    # Imported here, so that `check` does not load the portal.
    from fleetbill_cli.catalog_preview import from_stores, print_preview
    from fleetbill_portal.catalogs.previews import starting_in

    period = None if as_from is None else month_text(month_value(as_from, "--as-from"))
    flaws, catalogs = _read(file, encoding)
    if flaws:
        raise RefusedError("\n".join(map(str, flaws)))
    if len(catalogs) > 1:
        raise RefusedError(f"{place_of(file)} holds {len(catalogs)} catalog versions. Preview one at a time.")
    draft = starting_in(catalogs[0], period)
    shown = connecting.run(from_stores(load_settings(), draft, max_events))
    if as_json:
        output.print_json(shown.model_dump(mode="json"))
    else:
        print_preview(shown, with_lines=lines)
    print_warnings([BillingWarning(row.code, row.message, row.account) for row in shown.warnings])
    if missing := sum(effect.not_worked_out is not None for effect in shown.accounts):
        raise RefusedError(f"{missing:,} of {len(shown.accounts):,} accounts could not be worked out.")


def _warnings(catalogs: list[Event]) -> list[BillingWarning]:
    """Compares with the installation, if the settings name one."""
    installation, failure = None, []
    try:
        settings = load_settings()
        if settings.find_postgres("invoicing"):
            installation = settings
    except RefusedError as error:
        failure = [not_checked("This could not be compared with the installation.", error)]
    return connecting.run(warnings_before_sending(installation, catalogs, is_sent=False)) + failure


def _read(file: str, encoding: str | None) -> tuple[list[Flaw], list[Event]]:
    flaws, catalogs, name = [], [], place_of(file)
    try:
        for entry in read_file(file, published=time.time_ns(), encoding=encoding):
            if isinstance(entry, Flaw):
                flaws.append(entry)
            elif entry.event.type == CATALOG:
                catalogs.append(entry.event)
    except RefusedError as unreadable:
        where, _, cause = str(unreadable).removeprefix(name).partition(": ")
        line = where.removeprefix(", line ")
        flaws.append(Flaw(name, int(line) if line.isdecimal() else None, None, cause))
    if not flaws and not catalogs:
        flaws.append(Flaw(name, None, None, "holds no catalog. `fleetbill simulate` checks other files."))
    return flaws, catalogs

"""`fleetbill import`: turns an export from a device manager, directory, carrier or bank into events."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from fleetbill_cli import output
from fleetbill_cli.import_report import print_summary, shown_progress
from fleetbill_files.bank.importing import imported_payments
from fleetbill_files.imports.importing import Kind, imported, tracked
from fleetbill_files.imports.known import Installation
from fleetbill_files.imports.options import Options
from fleetbill_files.imports.summary import Summary


def _option(name: str, panel: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def command(
    kind: Annotated[Kind, typer.Argument(help="What the file lists.", case_sensitive=False)],
    file: Annotated[
        str, typer.Argument(help="CSV, a workbook or JSON, also in gzip or zip; - for standard input.")
    ],
    account: Annotated[str | None, typer.Option(help="The account, unless a column names it.")] = None,
    print_events: Annotated[
        bool,
        typer.Option(
            "--print",
            help="Write the events as JSON Lines and send nothing. Needs no server, except to find invoice numbers.",
        ),
    ] = False,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Import the good rows even if some are bad.")
    ] = False,
    as_json: output.JsonFlag = False,
    columns: Annotated[
        list[str] | None,
        _option(
            "--map", "The file", "Read a field from a column, by name or #N; none ignores it.", "FIELD=COLUMN"
        ),
    ] = None,
    renames: Annotated[
        list[str] | None,
        _option("--rename", "The file", "Read a status, type, rate plan or group as another.", "OLD=NEW"),
    ] = None,
    where: Annotated[
        list[str] | None,
        _option("--where", "The file", "Read only the rows that have this value.", "COLUMN=VALUE"),
    ] = None,
    catalogs: Annotated[
        list[Path] | None,
        _option("--catalog", "The file", "Match names to this catalog, not the installation's.", "FILE"),
    ] = None,
    encoding: Annotated[str | None, _option("--encoding", "The file", "Such as cp1250.", "NAME")] = None,
    sheet: Annotated[str | None, _option("--sheet", "The file", "The workbook's sheet.", "NAME")] = None,
    timezone: Annotated[
        str | None, _option("--timezone", "Dates", "The zone of times that name none. Default: UTC.", "ZONE")
    ] = None,
    day_first: Annotated[
        bool | None, _option("--day-first/--month-first", "Dates", "How to read 03/04/2026.")
    ] = None,
    as_of: Annotated[
        str | None, _option("--as-of", "Dates", "When the export was made: dates what has no date.", "DATE")
    ] = None,
    previous: Annotated[
        list[Path] | None,
        _option(
            "--previous",
            "Importing again",
            "With --print: an export imported before, or the events printed for it. Oldest first.",
            "FILE",
        ),
    ] = None,
    complete: Annotated[
        bool, _option("--complete", "Importing again", "Whoever is missing from the list ends at --as-of.")
    ] = False,
    yes: Annotated[
        bool, _option("--yes", "Importing again", "Do not ask before --complete ends more than half.")
    ] = False,
    rate_plan: Annotated[
        str | None, _option("--rate-plan", "SIMs", "For SIMs whose row names none.", "NAME")
    ] = None,
    unit: Annotated[
        str | None, _option("--unit", "Traffic", "bytes, KB, MB or GB, if the file does not say.", "UNIT")
    ] = None,
    si_units: Annotated[bool, _option("--si-units", "Traffic", "A KB is 1,000 bytes, not 1,024.")] = False,
    decimal_comma: Annotated[
        bool | None, _option("--decimal-comma/--decimal-point", "The file", "How to read 1,234.")
    ] = None,
    cumulative: Annotated[
        bool | None,
        _option("--cumulative/--per-record", "Traffic", "Whether volumes are running totals per session."),
    ] = None,
    counters_restart: Annotated[
        bool, _option("--counters-restart", "Traffic", "A running total that falls began again at 0.")
    ] = False,
    sim: Annotated[
        str | None, _option("--sim", "Traffic", "The SIM, for a file that names none.", "ID")
    ] = None,
    sms_metric: Annotated[
        str | None, _option("--sms-metric", "Traffic", "Bill SMS as consumption of this metric.", "NAME")
    ] = None,
    metric: Annotated[
        str | None, _option("--metric", "Consumption", "The metric, unless a column names it.", "NAME")
    ] = None,
) -> None:
    """Turn an export from a device manager, directory, carrier or bank into events."""
    is_list = kind in (Kind.DEVICES, Kind.SIMS, Kind.USERS)
    is_usage = kind in (Kind.TRAFFIC, Kind.CONSUMPTION)
    for name, given, fits, kinds in (
        ("--as-of", as_of, is_list, "devices, sims and users"),
        ("--complete", complete, is_list, "devices, sims and users"),
        ("--sim", sim, is_usage, "traffic and consumption"),
        ("--previous", previous, is_list or is_usage, "lists, traffic and consumption"),
        ("--catalog", catalogs, is_list or is_usage, "lists, traffic and consumption"),
        ("--rename", renames, is_list or is_usage, "lists, traffic and consumption"),
        ("--sms-metric", sms_metric, kind is Kind.TRAFFIC, "traffic"),
        ("--metric", metric, kind is Kind.CONSUMPTION, "consumption"),
        ("--rate-plan", rate_plan, kind is Kind.SIMS, "sims"),
        ("--unit", unit, kind is Kind.TRAFFIC, "traffic"),
        ("--si-units", si_units, kind is Kind.TRAFFIC, "traffic"),
        ("--cumulative", cumulative, kind is Kind.TRAFFIC, "traffic"),
        ("--counters-restart", counters_restart, cumulative, "traffic with --cumulative"),
    ):
        if given and not fits:
            raise typer.BadParameter(f"it applies only to {kinds}.", param_hint=name)
    options = Options(
        account=account,
        columns={field.lower().replace("-", "_"): column for field, column in _pairs(columns, "--map")},
        renames=dict(_pairs(renames, "--rename")),
        encoding=encoding,
        sheet=sheet,
        timezone=timezone,
        day_first=day_first,
        as_of=as_of,
        rate_plan=rate_plan,
        decimal_comma=decimal_comma,
        unit=unit,
        si_units=si_units,
        cumulative=cumulative,
        counters_restart=counters_restart,
        previous=previous or (),
        skip_bad_rows=skip_bad_rows,
        where=list(_pairs(where, "--where")),
        sim=sim,
        metric=metric,
        sms_metric=sms_metric,
        complete=complete,
        catalogs=catalogs or (),
    )
    if kind is Kind.PAYMENTS:
        summary = _run_payments(file, options, print_events)
    else:
        summary = _run(kind, file, options, print_events, yes)
    print_summary(summary, print_events, as_json)
    if summary.bad_row_count or summary.unmatched:
        raise typer.Exit(1)


def _pairs(values: list[str] | None, option: str) -> Iterator[tuple[str, str]]:
    for value in values or ():
        left, equals, right = value.partition("=")
        if not equals or not left.strip():
            raise typer.BadParameter(f"{value!r} needs a name, then =, then a value.", param_hint=option)
        yield left.strip(), right.strip()


def _run_payments(file: str, options: Options, print_events: bool) -> Summary:
    from fleetbill_cli.import_installation import RunningInstallation
    from fleetbill_cli.sending import send_events
    from fleetbill_runtime.config.environment import load_settings

    books = None if print_events and load_settings().kafka is None else RunningInstallation()
    with shown_progress(bars=True) as progress:
        summary, events = imported_payments(file, options, books, progress)
    if print_events:
        sys.stdout.writelines(json.dumps(event) + "\n" for event in events)
    elif events:
        send_events(events)
    return summary


def _run(kind: Kind, file: str, options: Options, print_events: bool, yes: bool) -> Summary:
    installation: Installation | None = None
    if not print_events:
        from fleetbill_cli.import_installation import (
            RunningInstallation,
        )  # --print can spare the Kafka client.

        installation = RunningInstallation()
    may_ask = options.complete and not yes and sys.stdin.isatty()

    def confirm(question: str) -> bool:
        return yes or (may_ask and typer.confirm(f"{question} Go on?", err=True))

    # A bar would be drawn over the question, or among events that are printed to the same terminal.
    with (
        shown_progress(bars=not (may_ask or (print_events and sys.stdout.isatty()))) as progress,
        imported(kind, file, options, progress, installation, confirm) as (summary, events),
    ):
        if print_events:
            sys.stdout.buffer.writelines(events.json_lines())
            sys.stdout.buffer.flush()
        else:
            from fleetbill_cli.sending import send_events

            send_events(tracked(events, "Sending", progress, summary.events.total()))
    return summary

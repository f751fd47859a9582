"""`fleetbill export`: writes issued invoices as PDF, UBL, CSV or a journal."""

import os
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import Annotated, Final

import typer

from fleetbill_cli import output
from fleetbill_cli.options import month_value
from fleetbill_cli.saving import save, writing
from fleetbill_contracts.invoices import Invoice, PaidOutCredit
from fleetbill_contracts.settings import EinvoiceProfile
from fleetbill_contracts.views.receivables import MoneyEntry
from fleetbill_core.errors import RefusedError
from fleetbill_documents.formats import OF_MANY, file_name, render
from fleetbill_documents.journal import journal_text

_STANDARD_OUTPUT: Final = "-"


class Format(StrEnum):
    PDF = "pdf"
    UBL = "ubl"
    CSV = "csv"
    JOURNAL = "journal"


class Profile(StrEnum):
    EN16931 = "en16931"
    PEPPOL = "peppol"
    XRECHNUNG = "xrechnung"


@dataclass
class Report:
    format: Format
    out: str
    invoices: int = 0
    payouts: int = 0
    payments: int = 0  # refunds and write-offs too
    files: list[str] = field(default_factory=list)
    refused: list[dict[str, str | None]] = field(default_factory=list)


def command(
    kind: Annotated[Format, typer.Option("--format", case_sensitive=False, help="What to write.")],
    out: Annotated[
        str,
        typer.Option(
            metavar="PATH", help="A folder for pdf and ubl; a file, or - for standard output, for the others."
        ),
    ],
    account: Annotated[str | None, typer.Option(help="Only this account's invoices.")] = None,
    period: Annotated[str | None, typer.Option(metavar="MONTH", help="Only this month's invoices.")] = None,
    bom: Annotated[
        bool, typer.Option("--bom", help="Begin the CSV with the byte-order mark that Excel needs for UTF-8.")
    ] = False,
    as_json: output.JsonFlag = False,
    profile: Annotated[
        Profile | None,
        typer.Option(case_sensitive=False, help="The rules for UBL.", show_default="each account's einvoice"),
    ] = None,
) -> None:
    """Write issued invoices as PDF, UBL (EN 16931, Peppol or XRechnung), CSV or a beancount journal."""
    to_folder = kind not in OF_MANY
    if period is not None:
        month_value(period, "--period")
    if bom and kind is not Format.CSV:
        raise typer.BadParameter("it applies only to --format csv.", param_hint="--bom")
    if profile and kind is not Format.UBL:
        raise typer.BadParameter("it applies only to --format ubl.", param_hint="--profile")
    if not out or (out == _STANDARD_OUTPUT and (to_folder or as_json)):
        wanted = "a folder" if to_folder else "a file"
        raise typer.BadParameter(
            f"name {wanted}; - is for csv and journal, without --json.", param_hint="--out"
        )
    if out != _STANDARD_OUTPUT and os.path.exists(out) and os.path.isdir(out) != to_folder:
        existing, wanted = ("a file", "a folder of files") if to_folder else ("a folder", "one file")
        raise RefusedError(f"--out: {out} is {existing}, but --format {kind} writes {wanted}.")

    # These load the database client, which a mistake in the options should not wait for.
    from fleetbill_cli.money_moved import money_moved
    from fleetbill_cli.reading import issued_invoices

    report = Report(kind, out)
    invoices = issued_invoices(account, period)
    if to_folder:
        _write_folder(invoices, report, profile.value if profile else None)
    else:
        payouts, money = money_moved(account, period) if kind is Format.JOURNAL else ([], [])
        _write_file(invoices, report, bom, payouts, money)
    _tell(report, as_json, filtered=bool(account or period))
    if report.refused:
        raise typer.Exit(1)


def _write_folder(invoices: Iterable[Invoice], report: Report, profile: EinvoiceProfile | None) -> None:
    """An invoice that is refused does not keep the others from being written."""
    with writing(Path(report.out)):
        Path(report.out).mkdir(parents=True, exist_ok=True)
    names: Counter[str] = Counter()
    with output.progress() as bars:
        task = bars.add_task("Writing", total=None)
        for invoice in invoices:
            bars.update(task, description=f"Writing {invoice.number}")
            try:
                document = render(invoice, report.format, profile)
            except RefusedError as refusal:
                report.refused.append(
                    {"number": invoice.number, "account": invoice.account, "reason": str(refusal)}
                )
                continue
            path = Path(report.out, file_name(invoice, report.format))
            names[path.name.lower()] += 1
            if (count := names[path.name.lower()]) > 1:  # Such as the numbers A/1 and A_1.
                path = path.with_stem(f"{path.stem}~{count}")
            save(path, [document])
            report.files.append(str(path))
            report.invoices += 1


def _write_file(
    invoices: Iterable[Invoice],
    report: Report,
    bom: bool,
    payouts: list[PaidOutCredit],
    money: list[MoneyEntry],
) -> None:
    def counted() -> Iterator[Invoice]:
        for invoice in invoices:
            report.invoices += 1
            yield invoice

    report.payouts, report.payments = len(payouts), len(money)
    text = journal_text(counted(), payouts, money) if payouts or money else OF_MANY[report.format](counted())
    chunks = (piece.encode() for piece in chain(["\ufeff"] if bom else [], text))
    if report.out == _STANDARD_OUTPUT:
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()
    else:
        save(Path(report.out), chunks)
        report.files.append(report.out)


def _tell(report: Report, as_json: bool, filtered: bool) -> None:
    for refusal in report.refused:
        output.say(f"{refusal['account']}: {refusal['reason']}", "red")
    if report.refused and report.format is Format.UBL:
        output.say(
            "An issued invoice never changes. Correct the settings, then replace it with `fleetbill reissue`."
        )
    if not (report.invoices or report.refused or report.payouts or report.payments):
        hint = "matches; `fleetbill invoices` lists them" if filtered else "exists yet; close a month first"
        output.say(f"No issued invoice {hint}.", "yellow")
    if as_json:
        output.print_json(asdict(report))
    elif report.out != _STANDARD_OUTPUT:
        refused = f"; {len(report.refused):,} refused" if report.refused else ""
        plural = "" if report.invoices == 1 else "s"
        counts = [
            f"{count:,} {noun if count == 1 else nouns}"
            for count, noun, nouns in (
                (report.payouts, "payout of credit", "payouts of credit"),
                (report.payments, "payment, refund or write-off", "payments, refunds or write-offs"),
            )
            if count
        ]
        written = " and ".join([f"{report.invoices:,} invoice{plural}", *counts])
        output.result(f"Wrote {written} to {report.out}{refused}.")

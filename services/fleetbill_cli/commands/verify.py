"""fleetbill verify"""

from collections import Counter
from typing import Annotated, Any, Final

import typer

from fleetbill_audit.advice import advice
from fleetbill_audit.auditing import audit
from fleetbill_audit.report import Fates, Report
from fleetbill_cli import connecting, output
from fleetbill_core.errors import RefusedError
from fleetbill_runtime.config.environment import load_settings

_FATES: Final = ("counted", "duplicate", "ignored", "voided", "waiting", "dead_letter")


def _accounting(topic: str, service: str, fates: Fates) -> dict[str, Any]:
    totals: Counter[str] = Counter()
    for (fate, _), count in fates.items():
        totals[fate] += count
    return {
        "topic": topic,
        "service": service,
        "read": fates.total(),
        **{fate: totals[fate] for fate in _FATES},
        "reasons": [
            {"fate": fate, "reason": reason, "records": count}
            for (fate, reason), count in sorted(fates.items())
            if reason and count
        ],
    }


def _as_json(report: Report) -> dict[str, Any]:
    return {
        "accounts": report.accounts,
        "invoices": report.invoices,
        "differences": [entry._asdict() for entry in report.differences],
        "late": [entry._asdict() for entry in report.late],
        "unchecked": [entry._asdict() for entry in report.unchecked],
        "behind": report.behind,
        "unverified_events": report.unverified.total(),
        "advice": advice(report),
        "records": [_accounting(*key, fates) for key, fates in sorted(report.records.items())],
    }


def _show(report: Report, records: list[dict[str, Any]]) -> None:
    counts = ("read", *_FATES)
    output.print_table(
        ["Topic", "Read by", *(f">{name.replace('_', ' ').capitalize()}" for name in counts)],
        ((entry["topic"], entry["service"], *(f"{entry[name]:,}" for name in counts)) for entry in records),
        title="Records",
    )
    reasons = [
        (entry["topic"], entry["service"], f"{why['records']:,}", why["fate"], why["reason"])
        for entry in records
        for why in entry["reasons"]
    ]
    unchecked = [(entry.account, entry.meter, entry.since or "the start") for entry in report.unchecked]
    differences = [(entry.of, entry.account, entry.what) for entry in report.differences]
    tables: list[tuple[str, list[str], list[Any]]] = [
        ("Ignored and waiting", ["Topic", "Read by", ">Records", "Are", "Because"], reasons),
        ("To come as late lines", ["Account", ">Lines", ">Amount", "Currency"], report.late),
        ("Not checked: a change is on its way", ["Account", "Meter", "From"], unchecked),
        ("Differences", ["In", "Account", "What"], differences),
    ]
    for title, columns, rows in tables:
        if rows:
            output.print_table(columns, rows, title=title)
    verdict = "" if report.differences else " No differences."
    output.result(f"Checked {report.accounts:,} accounts and {report.invoices:,} invoices.{verdict}")


def command(
    account: Annotated[str | None, typer.Option(metavar="A", help="Only this account.")] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Check the stored events, and recompute usage, notices, charges and invoices from them. Changes nothing."""
    with output.progress() as progress:
        task = progress.add_task("Verifying", total=None)
        report = connecting.run(
            audit(load_settings(), account, lambda done, of: progress.update(task, completed=done, total=of))
        )
    result = _as_json(report)
    if as_json:
        output.print_json(result)
    else:
        _show(report, result["records"])
    if report.behind:
        output.say(f"Still reading: {', '.join(report.behind)}. Unread records are not audited.", "yellow")
    if unverified := report.unverified.total():
        output.say(
            f"{unverified:,} stored events could not be checked for changes: they were stored without a checksum, "
            "and Kafka no longer has their records.",
            "yellow",
        )
    if report.differences:
        first = report.differences[0]
        where = f"{first.of} of {first.account!r}" if first.account else first.of
        summary = f"Differences: {len(report.differences):,}. The first, in {where}: {first.what}."
        raise RefusedError(" ".join([summary, *advice(report)]))

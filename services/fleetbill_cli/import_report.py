"""What an import says while it runs, and when it is done."""

import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final

from fleetbill_cli import output
from fleetbill_files.imports.importing import Progress
from fleetbill_files.imports.summary import Summary, counted

_LOG_EVERY_S: Final = 5


@contextmanager
def shown_progress(bars: bool) -> Iterator[Progress]:
    """A bar in a terminal; elsewhere, a line every few seconds."""
    if bars and output.stderr.is_terminal:
        with output.progress() as display:
            task = display.add_task("Reading", total=None)
            yield lambda stage, done, total: display.update(
                task, description=f"{stage}: {done:,}", completed=done, total=total or done + 10_000
            )
        return
    logged_at = time.monotonic()

    def log(stage: str, done: int, total: int | None) -> None:
        nonlocal logged_at
        if done and time.monotonic() - logged_at >= _LOG_EVERY_S:
            logged_at = time.monotonic()
            output.say(f"{stage}: {done:,}" + (f" of {total:,}" if total else ""))

    yield log


def print_summary(summary: Summary, printed: bool, as_json: bool) -> None:
    if as_json:
        value = summary.as_json() | {"sent": not printed}
        if printed:
            sys.stderr.write(json.dumps(value) + "\n")
        else:
            output.print_json(value)
        return
    write = output.say if printed else output.result
    write(f"{summary.file}: {summary.format}", "bold")
    read = [column for column in summary.columns if column.field]
    width = max(len(column.column) for column in read)
    field_width = max(len(column.field or "") for column in read)
    for column in read:
        write(f"  {column.column:{width}}  -> {column.field:{field_width}}  {column.read_as}")
    if unread := [column.column for column in summary.columns if not column.field]:
        write(f"  Not read: {', '.join(unread)}")
    for warning in summary.warnings():
        output.say(f"Warning: {warning}", "yellow")
    for line in summary.bad_row_lines():
        output.say(f"Skipped {line}", "red")
    if summary.compared_with:
        write(f"Compared with {summary.compared_with}: {', '.join(_differences(summary))}.")
    if summary.filtered:
        write(f"--where left out {counted(summary.filtered, 'row')}.")
    if summary.outgoing:
        write(f"Left out {counted(summary.outgoing, 'outgoing row')}: only money that came in is imported.")
    for row in summary.unmatched:
        what = " ".join(
            filter(None, (row.date, row.amount, row.currency, row.payer, row.text and f'"{row.text}"'))
        )
        write(f"Not matched: {summary.line_word} {row.row}, {what}: {row.reason}.", "yellow")
    kinds = ", ".join(
        f"{count:,} {name.removeprefix('fleetbill.')}" for name, count in summary.events.items()
    )
    volume = "" if summary.bytes is None else f", {summary.bytes:,} bytes"
    skipped = f" ({summary.bad_row_count:,} skipped)" if summary.bad_row_count else ""
    write(
        f"{'Printed' if printed else 'Sent'} {counted(summary.events.total(), 'event')} from "
        f"{counted(summary.rows, 'row')}{skipped}" + (f": {kinds}{volume}." if kinds else ".")
    )
    if summary.unmatched:
        output.say(
            f"Not booked: {counted(len(summary.unmatched), 'row')}. For a customer's payment, add the invoice's number "
            "to its row and import the file again, or record it in the portal.",
            "yellow",
        )


def _differences(summary: Summary) -> Iterator[str]:
    yield f"{counted(summary.known, 'event' if summary.outgoing is None else 'payment')} known already"
    if summary.replaced:
        yield f"{counted(summary.replaced, 'record')} grown and replaced"
    if summary.missing is not None:
        yield f"{summary.missing:,} missing from the list" + (" and ended" if summary.ended else "")

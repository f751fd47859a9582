"""fleetbill reissue"""

from typing import Annotated, Final

import typer

from fleetbill_cli import connecting, output
from fleetbill_cli.options import TimeoutOption
from fleetbill_contracts.invoices import Invoice
from fleetbill_documents.wording import grouped
from fleetbill_operations.reissuing import reissue
from fleetbill_runtime.config.environment import load_settings

_MOST_CHARACTERS: Final = 2000


def _summary(document: Invoice) -> str:
    return f"{document.number}, total {grouped(document.total)} {document.currency}"


def command(
    number: Annotated[str, typer.Argument(metavar="NUMBER", help="The invoice to cancel.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. It is printed on both documents.")],
    timeout: TimeoutOption = 600,
    as_json: output.JsonFlag = False,
) -> None:
    """Cancel an invoice with a credit note, and issue a replacement with today's details."""
    if not reason.strip() or len(reason) > _MOST_CHARACTERS:
        raise typer.BadParameter(f"must have 1 to {_MOST_CHARACTERS:,} characters", param_hint="--reason")
    with output.progress() as progress:
        task = progress.add_task("Reissuing", total=None)

        def report(waiting: str) -> None:
            progress.update(task, description=f"Waiting for {waiting}")

        asked = output.plain(number), output.plain(reason)
        note, replacement = connecting.run(reissue(load_settings(), *asked, timeout, report))
    if as_json:
        output.print_json([document.model_dump(mode="json") for document in (note, replacement) if document])
        return
    output.result(f"Cancelled {number} with credit note {_summary(note)}.")
    output.result(
        f"Replacement: {_summary(replacement)}."
        if replacement
        else "No line is left, so it has no replacement."
    )

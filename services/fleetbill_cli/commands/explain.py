"""fleetbill explain"""

from collections.abc import Iterator
from typing import Annotated, Final

import typer

from fleetbill_cli import connecting, output
from fleetbill_cli.explanations import from_portal, from_stores
from fleetbill_core.money import exact, number_text
from fleetbill_documents import wording
from fleetbill_documents.grouping import account_label
from fleetbill_documents.wording import grouped
from fleetbill_portal.explaining import UNTRACED, Explanation
from fleetbill_runtime.config.environment import load_settings

_PARTS_SHOWN: Final = 20  # of each line of a whole invoice


def _rows(why: Explanation, most: int | None) -> Iterator[list[str]]:
    gap = [""] * (4 if why.line.late else 2)
    for part in (*why.parts[:most], *why.common):
        change = (part.was, part.now) if why.line.late else ()
        figures = (*change, part.quantity, part.amount)
        yield [part.label, part.detail, *(grouped(figure) if figure else "" for figure in figures)]
    if hidden := why.parts[most:] if most else []:
        amount = number_text(sum(exact(part.amount) for part in hidden))
        yield [f"{len(hidden):,} more", f"Name line {why.line.id} to see them", *gap[1:], grouped(amount)]
    for label, amount in (
        (UNTRACED, why.untraced),
        ("Rounding", why.rounding),
    ):
        if exact(amount):
            yield [label, *gap, grouped(amount)]
    yield ["This line", *gap, grouped(why.line.amount)]


def _print(why: Explanation, most: int | None) -> None:
    line = why.line
    group = f" (report group {line.group})" if line.group else ""
    account = f", for {account_label(line.for_account, line.for_name)}" if line.for_account else ""
    output.result(
        f"Line {line.id}: {line.description}{group}{account}: {grouped(line.amount)} {why.currency}",
        "bold cyan",
    )
    for text in filter(None, (why.correction, why.rule, *(f"  {step}" for step in why.arithmetic))):
        output.result(text)
    columns = [">Was", ">Now", ">Change"] if line.late else [">Quantity"]
    output.print_table(["Part", "", *columns, ">Amount"], _rows(why, most))


def command(
    invoice: Annotated[str, typer.Argument(help="Its number, such as 2026-000041.")],
    line: Annotated[str | None, typer.Argument(help="A line's id.", show_default="all lines")] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Show why an invoice's lines are what they are: the arithmetic, and the parts that add up to each."""
    number, settings = output.plain(invoice), load_settings(beside_up=False)
    if settings.url and not settings.find_postgres("invoicing"):
        issued, lines = from_portal(settings.url, settings.token, number, line)
    else:
        issued, lines = connecting.run(from_stores(load_settings(), number, line))
    if as_json:
        explained = [why.model_dump(mode="json", exclude={"next"}) for why in lines]
        head = issued.model_dump(mode="json", exclude={"lines"})
        output.print_json({**head, "lines": explained} if line is None else explained[0])
        return
    output.result(
        f"{wording.title(issued)} {issued.number} for {issued.buyer.name}, {wording.period_name(issued.period)}\n",
        "bold",
    )
    if cancellation := wording.cancellation(issued):
        output.result(cancellation, "yellow")
        output.result("")
    for why in lines:
        _print(why, _PARTS_SHOWN if line is None else None)
    if line is None:
        sums = (
            f"Subtotal {grouped(issued.subtotal)}, tax {grouped(issued.tax)}, total {grouped(issued.total)}"
        )
        output.result(f"{sums} {issued.currency}", "bold")

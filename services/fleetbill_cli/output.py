"""How commands print: results on standard output, everything else on standard error."""

import json
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Final

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as one JSON value.")]

_CONTROL: Final = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")

stdout: Final = Console(
    markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 160
)
stderr: Final = Console(markup=False, highlight=False, emoji=False, stderr=True)


def plain(value: object) -> str:
    """Users' text, with control characters spelled out so that they cannot steer a terminal."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], "" if value is None else str(value))


def say(message: str, style: str | None = None) -> None:
    stderr.print(plain(message), style=style, soft_wrap=True)


def result(message: str, style: str | None = None) -> None:
    stdout.print(plain(message), style=style, soft_wrap=True)


def print_json(value: object) -> None:
    sys.stdout.write(json.dumps(value, indent=2 if sys.stdout.isatty() else None) + "\n")
    sys.stdout.flush()


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """A column whose name starts with ">" is aligned to the right."""
    heading = Text(plain(title), style="bold") if title else None
    table = Table(box=box.SIMPLE_HEAD, title=heading, title_justify="left", pad_edge=False)
    for name in columns:
        right = name.startswith(">")
        table.add_column(name.lstrip(">"), justify="right" if right else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    stdout.print(table)


@contextmanager
def progress() -> Iterator[Progress]:
    """Bars that show only in a terminal, and vanish when the work is done."""
    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
    )
    with Progress(
        *columns, console=stderr, transient=True, disable=not stderr.is_terminal, redirect_stdout=False
    ) as bars:
        yield bars

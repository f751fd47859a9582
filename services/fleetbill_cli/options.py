"""Options that several commands share."""

from typing import Annotated

import typer

from fleetbill_core.calendar import Month, parse_month

EncodingOption = Annotated[
    str | None,
    typer.Option(
        "--encoding", metavar="NAME", help="Such as cp1252, if the file does not show its encoding."
    ),
]


def month_value(text: str) -> Month:
    try:
        return parse_month(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None

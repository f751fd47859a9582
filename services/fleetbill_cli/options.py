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
TimeoutOption = Annotated[
    float, typer.Option(metavar="SECONDS", min=0, help="How long to wait for the services.")
]


def month_value(text: str, option: str | None = None) -> Month:
    try:
        return parse_month(text)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint=option) from None

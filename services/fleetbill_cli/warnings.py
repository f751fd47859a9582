"""How commands show warnings: on standard error, and in their JSON."""

from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter
from typing import Any, Final

from fleetbill_cli import output
from fleetbill_warnings.codes import BillingWarning

_SHOWN_OF_A_CODE: Final = 20


def print_warnings(warnings: Sequence[BillingWarning]) -> None:
    """They come sorted by code, and those of one code share their fix."""
    for code, group in groupby(warnings, attrgetter("code")):
        alike = list(group)
        for warning in alike[:_SHOWN_OF_A_CODE]:
            output.say(f"Warning ({code}): {warning.text}", style="yellow")
        if len(alike) > _SHOWN_OF_A_CODE:
            output.say(f"... and {len(alike) - _SHOWN_OF_A_CODE:,} more of this kind.", style="yellow")
        if alike[0].fix:
            output.say(f"  Fix: {alike[0].fix}")


def warnings_json(warnings: Sequence[BillingWarning]) -> dict[str, Any]:
    return {
        "warnings": [str(warning) for warning in warnings],
        "warning_details": [warning.as_json() for warning in warnings],
    }

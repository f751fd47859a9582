"""How commands that run a close report the accounts that it held."""

from collections.abc import Mapping

from fleetbill_core.errors import RefusedError
from fleetbill_operations.closing import close

__all__ = ["close", "refuse_held"]


def refuse_held(held: Mapping[str, str]) -> None:
    if held:
        raise RefusedError("\n".join(f"{account!r} is held: {reason}" for account, reason in held.items()))

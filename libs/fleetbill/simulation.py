"""Invoices from events, with no server."""

import time
import warnings
from collections.abc import Iterable

from fleetbill.errors import BillingWarning, HeldAccountsError
from fleetbill.events import Source, checked_events
from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import parse_month, start_of
from fleetbill_core.errors import RefusedError
from fleetbill_simulation.explanations import ignored_events
from fleetbill_simulation.pipeline import Simulation
from fleetbill_simulation.warnings import warnings_of


def simulate(events: Source | Iterable[Source], through: str) -> list[Invoice]:
    """The invoices that the events give through a month such as "2026-04", by the same rules as the services.

    Raises InvalidEventError or RefusedError for a wrong event or file, and HeldAccountsError if an account
    cannot be billed. What is legal but probably a mistake gives a BillingWarning.
    """
    try:
        month = parse_month(through)
    except ValueError as error:
        raise RefusedError(f"through: {error}") from None
    simulation, cautions = Simulation(), []
    for event, _ in checked_events(events, max(time.time_ns(), start_of(month + 1))):
        if not simulation.events.add(event):
            cautions.append(
                f"{event.source!r} sent the id {event.id!r} before, with other content; the first wins."
            )
    invoices = simulation.close(month)
    for account in sorted({account for account, _ in simulation.metered}):
        cautions += ignored_events(simulation, account, month)
    cautions += (f"{warning.text} {warning.fix}".strip() for warning in warnings_of(simulation, month))
    for caution in cautions:
        warnings.warn(caution, BillingWarning, stacklevel=2)
    if simulation.held:
        raise HeldAccountsError(simulation.held, invoices)
    return invoices

"""Whether an event that is not sent yet would fit what is known."""

from collections.abc import Awaitable, Callable

from fleetbill_contracts.events import Event, parse_event
from fleetbill_contracts.topics import TYPE_PREFIX, VOID
from fleetbill_contracts.views.events import FITS, Proposal, Verdict
from fleetbill_metering.action_checks import reason_for
from fleetbill_runtime.event_store.reading import find_by_key
from fleetbill_runtime.event_store.rows import SQL as EVENTS
from fleetbill_runtime.event_store.rows import key_of
from fleetbill_runtime.views.answering import Handler, Reading

__all__ = ["precheck", "reason_for"]


async def _void_misfit(at: Reading, void: Event) -> str | None:
    key = key_of(void.topic, void.account, void.data["source"], void.data["id"])
    stored = await find_by_key(at.connection, void.account, key)
    if stored is None or TYPE_PREFIX + stored["type"] != void.data["type"]:
        return "the account has no event with that type, source and id"
    return "that event is voided already" if await at.connection.fetch(EVENTS.voids_of, [key]) else None


def precheck(judge: Callable[[Reading, Event], Awaitable[Verdict]]) -> Handler[Proposal, Verdict]:
    """Voids are checked in the same way in every service. Other events go to the service's `judge`."""

    async def read(at: Reading, proposal: Proposal) -> Verdict:
        event = parse_event(proposal.event)
        return Verdict(misfit=await _void_misfit(at, event)) if event.type == VOID else await judge(at, event)

    return Handler(FITS, read)

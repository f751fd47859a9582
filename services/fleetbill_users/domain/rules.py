"""A user's status and type, and the months in which they make a person billable."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise
from typing import Final, NamedTuple

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import END_OF_TIME, NEVER, Instant, Month, month_of, start_of
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Folded
from fleetbill_users.domain.licences import payment_instants

NEW, INVITED, ACTIVE, DEACTIVATED = "new", "Invited", "Active", "Deactivated"
DEFAULT_TYPE: Final = ""  # Stands for the first type in the month's catalog.

TRANSITIONS: Final = {
    (NEW, "user.invited"): INVITED,
    (DEACTIVATED, "user.invited"): INVITED,
    (NEW, "user.logged_in"): ACTIVE,
    (INVITED, "user.logged_in"): ACTIVE,
}


class Change(NamedTuple):
    """An entry of the audit trail: how a user stands from this event on."""

    event: Event
    status: str
    type: str
    email: str


class Presence(NamedTuple):
    """From month `first` up to `end`, a user is Active with these types."""

    first: Month
    end: Month
    # Each type, with the last licence payment of the month that came before the user was Active at it, or 0.
    types: list[tuple[str, Instant]]


# By paying account and person.
Shares = dict[tuple[str, str], list[Presence]]


class Context:
    """What folding needs from an account's terms, worked out once for all its users."""

    def __init__(self, config: AccountConfig) -> None:
        self.config = config
        self.turning = config.turning_months()
        self.payments = payment_instants(config)

    def last_payment(self, month: Month, at: Instant) -> Instant:
        known = bisect_right(self.payments, at)
        return self.payments[known - 1] if known and self.payments[known - 1] > start_of(month) else 0


def audit_trail(events: Iterable[Event], folded: Folded) -> list[Change]:
    status, kind, email, ever_active = NEW, DEFAULT_TYPE, "", False
    trail: list[Change] = []
    for event in events:
        before = status, kind, email
        if event.type == "user.deactivated":
            status = DEACTIVATED
        elif event.type == "user.reactivated" and status == DEACTIVATED:
            status = ACTIVE if ever_active else INVITED
        elif event.type == "user.reactivated" or (event.type, status) == ("user.logged_in", DEACTIVATED):
            folded.ignore(event, f"the user is {status}")
        else:
            status = TRANSITIONS.get((status, event.type), status)
            kind, email = event.data.get("type", kind), event.data.get("email", email).strip().casefold()
        ever_active = ever_active or status == ACTIVE
        if (status, kind, email) != before:
            trail.append(Change(event, status, kind, email))
    return trail


def _active_spans(trail: list[Change]) -> list[tuple[Instant, Instant, str]]:
    """Each time Active at one type: its start, its last instant, and the type."""
    steps = trail[:1] + [
        now for old, now in pairwise(trail) if (old.status, old.type) != (now.status, now.type)
    ]
    ends = [*(step.event.time for step in steps[1:]), END_OF_TIME]
    spans: list[tuple[Instant, Instant, str]] = []
    for status, group in groupby(zip(steps, ends, strict=False), key=lambda pair: pair[0].status):
        if status == ACTIVE:
            stay = [(step.event.time, end, step.type) for step, end in group]
            # A type set at the midnight at which Active is left does not make Active count for the new month.
            last_month = month_of(max(stay[0][0], stay[-1][1] - 1))
            spans += [(at, max(at, end - 1), kind) for at, end, kind in stay if month_of(at) <= last_month]
    return spans


def fold(events: Sequence[Event], context: Context) -> tuple[Folded, Shares]:
    """One user's events, in order. What is billed is counted by person, in `fold_person`."""
    folded, config = Folded(), context.config
    shares: Shares = {}
    if not events:
        return folded, shares
    folded.see(events[0].time)
    trail = audit_trail(events, folded)
    folded.status = trail[-1].status if trail else NEW
    spans = _active_spans(trail)
    changed = [month_of(change.event.time) for change in trail]
    edges = {*changed, *(month + 1 for month in changed), *context.turning, NEVER} if spans else set()
    for month, end in pairwise(sorted(edges)):
        if month < changed[0]:
            continue
        start, stop = start_of(month), start_of(month + 1)
        types: dict[str, Instant] = {}
        for first, last, kind in spans:
            if first < stop and last >= start and kind not in types:
                types[kind] = context.last_payment(month, first)
        if not types:
            continue
        payer = config.payer(month)
        if payer != config.account:
            for kind in types:
                folded.tally.months(("not_billed_here", kind), month, end)
        if payer in config.family:
            email = trail[bisect_right(changed, month) - 1].email
            person = f"email {email}" if email else f"user {config.account!r} {events[0].subject}"
            _extend(shares.setdefault((payer, person), []), Presence(month, end, sorted(types.items())))
    return folded, shares


def _extend(presences: list[Presence], new: Presence) -> None:
    if presences and presences[-1].end == new.first and presences[-1].types == new.types:
        new = new._replace(first=presences.pop().first)
    presences.append(new)


def fold_person(presences: Sequence[Presence]) -> Folded:
    """A person is counted once a month, under all the types that any of their users held."""
    folded = Folded()
    for first, end in pairwise(sorted({edge for one in presences for edge in (one.first, one.end)})):
        types: dict[str, Instant] = {}
        for presence in presences:
            if presence.first <= first < presence.end:
                for kind, payment in presence.types:
                    types[kind] = min(payment, types.get(kind, payment))
        if types:
            folded.tally.months(
                ("people", *(part for pair in sorted(types.items()) for part in pair)), first, end
            )
    return folded

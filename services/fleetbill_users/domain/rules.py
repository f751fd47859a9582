"""The months in which a user is billable, and the person that the user is billed as."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Final, NamedTuple, TypeAlias

from fleetbill_contracts.events import Event
from fleetbill_core.calendar import DAY, NEVER, SECOND, Instant, Month, month_of, start_of
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Folded
from fleetbill_metering.ties import tally_ties
from fleetbill_users.domain.keys import NOT_BILLED_HERE, HeldType, People, people_key
from fleetbill_users.domain.licences import payment_instants
from fleetbill_users.domain.statuses import ACTIVE as ACTIVE
from fleetbill_users.domain.statuses import DEACTIVATED as DEACTIVATED
from fleetbill_users.domain.statuses import DEFAULT_TYPE as DEFAULT_TYPE
from fleetbill_users.domain.statuses import INVITED as INVITED
from fleetbill_users.domain.statuses import NEW as NEW
from fleetbill_users.domain.statuses import TRANSITIONS as TRANSITIONS
from fleetbill_users.domain.statuses import ActiveSpan, active_spans
from fleetbill_users.domain.statuses import Change as Change
from fleetbill_users.domain.statuses import audit_trail as audit_trail

_STARTS: Final = frozenset({"user.invited", "user.logged_in", "user.reactivated"})
_ENDINGS: Final = frozenset({"user.deactivated"})
_ROUNDING_UNITS: Final = (DAY, 3600 * SECOND, 60 * SECOND, SECOND)


class Presence(NamedTuple):
    """From month `first` up to `end`, a user is Active with these types."""

    first: Month
    end: Month
    types: list[HeldType]


Shares: TypeAlias = dict[tuple[str, str], list[Presence]]  # by paying account and person


class Context:
    """What folding needs from an account's config, worked out once for all its users."""

    def __init__(self, config: AccountConfig) -> None:
        self.config = config
        self.turning = config.turning_months()

    @cached_property
    def payments(self) -> list[Instant]:
        return payment_instants(self.config)

    def last_payment(self, month: Month, at: Instant) -> Instant:
        """The last licence payment within that month up to that instant, or 0."""
        known = bisect_right(self.payments, at)
        return self.payments[known - 1] if known and self.payments[known - 1] > start_of(month) else 0

    def rounded(self, at: Instant) -> Instant:
        """Rounds a time down as far as it can go without passing a licence payment.

        Licences only need to know which payments came before a person. So many people share a key in the tally,
        and however many payments follow, each person's key changes only a few times.
        """
        payment = self.last_payment(month_of(at), at)
        return next((at - at % unit for unit in _ROUNDING_UNITS if at - at % unit >= payment), payment)


def person_of(account: str, user: str, email: str) -> str:
    """A person is an email address. A user with none is a person of their own."""
    return f"email {email}" if email else f"user {account!r} {user}"


def types_held(spans: Sequence[ActiveSpan], month: Month) -> list[HeldType]:
    """The types that a user held while Active in a month. The user is billable if there are any."""
    start, end = start_of(month), start_of(month + 1)
    since: dict[str, Instant] = {}
    for span in spans:
        if span.first < end and span.last >= start:
            since.setdefault(span.type, span.first if span.first > start else 0)
    return sorted(map(HeldType._make, since.items()))


def fold(events: Sequence[Event], context: Context) -> tuple[Folded, Shares]:
    """One user's events, in order. What is billed is counted by person, in `fold_person`."""
    folded, config = Folded(), context.config
    shares: Shares = {}
    if not events:
        return folded, shares
    folded.see(events[0].time)
    tally_ties(folded.tally, events, _STARTS, _ENDINGS)
    trail = audit_trail(events, folded)
    folded.status = trail[-1].status if trail else NEW
    if not (spans := active_spans(trail)):
        return folded, shares
    changed = [month_of(change.event.time) for change in trail]
    edges = {*changed, *(month + 1 for month in changed), *context.turning, NEVER}
    for month, end in pairwise(sorted(edges)):
        if month < changed[0] or not (types := types_held(spans, month)):
            continue
        payer = config.payer(month)
        if payer != config.account:
            for held in types:
                folded.tally.months(NOT_BILLED_HERE(held.type), month, end)
        if payer in config.family:
            email_at_month_end = trail[bisect_right(changed, month) - 1].email
            person = person_of(config.account, events[0].subject, email_at_month_end)
            _extend(shares.setdefault((payer, person), []), Presence(month, end, types))
    return folded, shares


def _extend(presences: list[Presence], new: Presence) -> None:
    if presences and presences[-1].end == new.first and presences[-1].types == new.types:
        new = new._replace(first=presences.pop().first)
    presences.append(new)


def fold_person(presences: Sequence[Presence], payer: Context | None = None) -> Folded:
    """A person is counted once a month, under all the types that any of their users held.

    With the paying account's context, times are rounded.
    """
    folded = Folded()
    edges = {edge for presence in presences for edge in (presence.first, presence.end)}
    for first, end in pairwise(sorted(edges)):
        since: dict[str, Instant] = {}
        for presence in presences:
            if presence.first <= first < presence.end:
                for held in presence.types:
                    since[held.type] = min(held.since, since.get(held.type, held.since))
        if since:
            types = (
                HeldType(name, payer.rounded(at) if payer and at else at)
                for name, at in sorted(since.items())
            )
            folded.tally.months(people_key(People(tuple(types))), first, end)
    return folded

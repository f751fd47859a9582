"""The short cuts of the users service must give what a fold of everything gives."""

import random
from collections import Counter

import pytest

from fleetbill_contracts.events import Event, parse_event
from fleetbill_core.calendar import DAY, SECOND, parse_month, start_of
from fleetbill_metering.event_set import configs_of_all
from fleetbill_users.domain.logins import summarise, with_logins
from fleetbill_users.domain.rules import Context, fold
from fleetbill_users.domain.seats import Seats
from tests.support.reading import closed
from tests.support.user_events import login, random_login, random_user_event, start

APRIL_FIRST = start_of(parse_month("2026-04"))


@pytest.fixture
def context():
    return Context(configs_of_all(closed(start()).events.standing())["acme"])


@pytest.mark.parametrize("seed", range(30))
def test_a_summary_that_takes_logins_in_any_order_folds_as_the_whole_history_does(context, seed):
    chance = random.Random(seed)
    history = sorted((parse_event(random_user_event(chance)) for _ in range(6)), key=Event.order)
    summary, without_history = summarise(history), 0
    for _ in range(30):
        logins = [parse_event(random_login(chance)) for _ in range(chance.randint(1, 2))]
        history = sorted([*history, *logins], key=Event.order)
        repeated = chance.choice([event for event in history if event.type == "user.logged_in"])
        updated = with_logins(summary, [*logins, repeated])
        without_history += updated is not None
        summary = updated or summarise(history)
        assert fold(summary.events, context) == fold(history, context)
    assert without_history


def test_logins_that_change_nothing_leave_nothing_in_the_summary_even_if_they_come_late():
    first, *others = (parse_event(login(f"04-{day:02}", email="a@example.com")) for day in range(1, 31))
    summary = summarise([first])
    for event in reversed(others):
        summary = with_logins(summary, [event])
    upgrade = parse_event(login("05-02", type="premium"))
    assert with_logins(summary, [upgrade]).events == [first, upgrade]


def random_instant(chance):
    units = (DAY, 3600 * SECOND, 60 * SECOND, SECOND, 1)
    return APRIL_FIRST + sum(unit * chance.randrange(3) for unit in units)


@pytest.mark.parametrize("seed", range(10))
def test_rounded_times_cover_the_same_people_and_a_payment_changes_only_one_of_them(context, seed):
    chance, context.payments = random.Random(seed), []
    arrivals, changes = [random_instant(chance) for _ in range(40)], Counter()
    for payment in (random_instant(chance) for _ in range(60)):
        before, split = [context.rounded(at) for at in arrivals], context.rounded(payment)
        context.payments = sorted({*context.payments, payment})
        after = [context.rounded(at) for at in arrivals]
        changed = [person for person, rounded in enumerate(after) if rounded != before[person]]
        assert all(before[person] == split and arrivals[person] >= payment for person in changed)
        changes.update(changed)
        licences = Counter(context.payments)
        assert Seats(Counter(after), licences).covered == Seats(Counter(arrivals), licences).covered
    assert 0 < max(changes.values()) <= 5

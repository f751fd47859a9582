"""A customer who acts through the portal's checks in memory, and an upstream system that delivers the service."""

import random
from collections import Counter, defaultdict
from fractions import Fraction

from fleetbill_contracts.events import parse_event
from fleetbill_core.calendar import DAY, instant_text, month_of, parse_month, start_of
from fleetbill_core.money import exact
from fleetbill_devices.domain.rules import fold as fold_device
from fleetbill_metering.action_checks import reason_for
from fleetbill_metering.event_set import EventSet, configs_of_all
from fleetbill_metering.meter import Folded
from fleetbill_plans.domain.action_checks import check_plan_action, check_purchase
from fleetbill_plans.domain.rules import fold as fold_plans
from fleetbill_sims.domain.action_checks import check_sim_action
from fleetbill_sims.domain.history import LIVE
from fleetbill_sims.domain.meter import fold_history
from fleetbill_simulation.pipeline import Simulation
from fleetbill_users.domain.action_checks import check_order_action, check_user_action, email_of
from fleetbill_users.domain.rules import audit_trail
from tests.support.events import event

MB = 2**20
FIRST = parse_month("2026-03")


class Customer:
    """With `careless`, loopholes are let through, as they are for an operator."""

    def __init__(self, setup, careless=False):
        self.events = [parse_event(cloudevent) for cloudevent in setup]
        self.now, self.careless = start_of(FIRST) + DAY, careless
        self.taken, self.refused = Counter(), Counter()
        self.people = defaultdict(set)  # by month, the humans who could work
        self.megabytes = 0  # delivered by the network
        self._configs = None

    def config(self, account):
        self._configs = self._configs or configs_of_all(EventSet(self.events).standing())
        return self._configs[account]

    def history(self, account, subject):
        return [known for known in self.events if (known.account, known.subject) == (account, subject)]

    def _event(self, kind, subject, account, data):
        self.now += 60 * 10**9
        return parse_event(event(kind, instant_text(self.now), subject, account=account, **data))

    def _add(self, new):
        self.events.append(new)
        if new.topic == "accounts":
            self._configs = None

    def upstream(self, kind, subject, account="acme", **data):
        self._add(self._event(kind, subject, account, data))

    def act(self, kind, subject, account="acme", pools=None, **data):
        """Returns why the portal would refuse the action, or None after taking it."""
        action = self._event(kind, subject, account, data)
        misfit, loophole = self._check(action, pools or {})
        if misfit or (loophole and not self.careless):
            self.refused[misfit or loophole] += 1
            return misfit or loophole
        self.taken[kind] += 1
        self._add(action)
        return None

    def _check(self, action, pools):
        config, history = self.config(action.account), self.history(action.account, action.subject)
        kind = action.type.partition(".")[0]
        if kind == "device":
            return reason_for(action, fold_device([*history, action]).ignored), None
        if kind == "user":
            verdict = check_user_action(action, history, config, "viewer", self._email_taken(action))
        elif kind == "licences":
            verdict = check_order_action(action, config)
        elif kind == "credits":
            verdict = check_purchase(action, config)
        elif kind == "plan":
            verdict = check_plan_action(
                action, history, config, fold_plans([*history, action], config).ignored, {}
            )
        else:
            traffic = [known for known in history if known.type == "sim.traffic"]

            def fold(events):
                return fold_history(
                    action.subject, sorted([*events, *traffic], key=lambda e: e.order()), config
                )

            states = [known for known in history if known.type != "sim.traffic"]
            verdict = check_sim_action(action, states, config, fold, pools)
        return verdict.misfit, verdict.loophole

    def _email_taken(self, action):
        others = {(e.account, e.subject) for e in self.events if e.topic == "users"} - {action[:2]}
        email = email_of([action])
        return bool(email) and any(email_of(self.history(*user)) == email for user in others)

    def log_in(self, user, account="acme"):
        """Upstream lets in anyone who was invited and is not deactivated."""
        trail = audit_trail(self.history(account, user), Folded())
        if trail and trail[-1].status != "Deactivated":
            self.upstream("user.logged_in", user, account)
            self.people[month_of(self.now)].add(user)

    def send(self, sim, megabytes):
        """The network carries the traffic of any SIM that is not cancelled, suspended or not."""
        intervals = fold_history(sim, self.history("acme", sim), self.config("acme"))[1].intervals
        if [interval for interval in intervals if interval.start <= self.now][-1].state in LIVE:
            self.upstream("sim.traffic", sim, bytes=megabytes * MB)
            self.megabytes += megabytes

    def wait(self, days):
        self.now += days * DAY

    def bill(self, through):
        """The held accounts, and the lines of all invoices."""
        simulation = Simulation(self.events)
        invoices = simulation.close(through)
        return simulation.held, [line for invoice in invoices for line in invoice.lines]


def total(lines, *items, field="amount"):
    return sum((exact(getattr(line, field)) for line in lines if line.item.startswith(items)), Fraction())


def play(customer, steps, seed, count):
    """Takes `count` steps, each chosen at random and given the customer and the source of chance."""
    chance = random.Random(seed)
    for _ in range(count):
        chance.choice(steps)(customer, chance)
        customer.wait(chance.choice((0, 0, 0, 1, 3)))
    return customer

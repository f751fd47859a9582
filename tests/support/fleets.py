"""Seeded random fleets that reach the corners of the rules and hold no account.

Given `setup_of(events)[0]`, no selection of the other events holds an account either, so they may come late.
"""

import random
from datetime import datetime, timedelta

from fleetbill_core.calendar import month_text, parse_month
from tests.support.events import event, void
from tests.support.fleet_contracts import LATE_SETTINGS, add_contracts
from tests.support.random_catalogs import PLANS, RATE_PLANS, TIERS, USER_TYPES, own_prices, random_catalog

PAYMENTS = ("prepay", "prepay_auto", "postpay")
GROUPS = ("default", "north", "south")
SETUP_TYPES = ("fleetbill.catalog.published", "fleetbill.account.configured")

# A kind is listed as often as it should be likely.
DEVICE_KINDS = (
    *("device.enrolled", "plan.activated", "plan.changed") * 3,
    *("device.online", "device.offline", "plan.deactivated", "plan.deactivated"),
    *("device.deletion_queued", "device.removed"),
)
SIM_KINDS = (
    *("sim.activated", "sim.moved") * 3,
    *("sim.provisioned", "sim.suspended", "sim.cancelled") * 2,
    "sim.unsuspended",
)
USER_KINDS = (*("user.logged_in", "user.updated", "user.deactivated") * 2, "user.invited", "user.reactivated")


def random_fleet(seed: int, *, accounts=3, subjects=6, first="2026-01", months=5) -> list[dict]:
    """Each account has `subjects` devices, SIMs and users. Events run from two months before `first`.

    One more account, a reseller, has no subjects of its own.
    """
    return _Fleet(seed, parse_month(first), months).build(accounts, subjects)


def months_of(first="2026-01", months=5) -> list[str]:
    return [month_text(parse_month(first) + step) for step in range(months)]


def setup_of(events) -> tuple[list[dict], list[dict]]:
    """The catalogs, the settings and their voids, which must come before a first close; and the rest.

    Payers, commitments, exemptions and last months are among the rest.
    """
    setup, rest = [], []
    for sent in events:
        is_void = sent["type"] == "fleetbill.event.voided"
        kind = sent["data"]["type"] if is_void else sent["type"]
        may_be_late = kind not in SETUP_TYPES or (not is_void and LATE_SETTINGS.issuperset(sent["data"]))
        (rest if may_be_late else setup).append(sent)
    return setup, rest


class _Fleet:
    def __init__(self, seed, first, months):
        self.rng = random.Random(seed)
        self.seed, self.first, self.end = seed, first, first + months
        self.events, self.times, self.account = [], [], None

    def build(self, accounts, subjects):
        self.catalogs()
        for number in range(accounts):
            self.account, self.times = f"account-{number}", []
            self.settings(number)
            self.purchases(subjects)
            for subject in range(subjects):
                self.device(f"device-{subject}")
                self.sim(f"sim-{subject}")
                self.user(f"user-{subject}", people=subjects + 2)
        for sent in list(self.events):
            if sent["type"] not in (*SETUP_TYPES, "fleetbill.event.voided") and self.chance(0.03):
                self.void(sent)
        self.rng = random.Random(f"contracts {self.seed}")
        add_contracts(self, subjects)
        return self.events

    def start_of(self, month):
        return datetime.fromisoformat(f"{month_text(month)}-01")

    def chance(self, share):
        return self.rng.random() < share

    def some(self, share, **choices):
        return {name: self.rng.choice(among) for name, among in choices.items() if self.chance(share)}

    def time(self, first=None, end=None):
        """Often a 1st, a midnight, or an instant that the account has used already."""
        if first is None:
            first = self.first - 2 if self.chance(0.3) else self.first
        low, high = self.start_of(first), self.start_of(end or self.end)
        roll, used = self.rng.random(), [at for at in self.times[-12:] if low <= at < high]
        at = low + timedelta(seconds=self.rng.randrange(int((high - low).total_seconds())))
        if roll < 0.15 and used:
            at = self.rng.choice(used)
        elif roll < 0.3:
            at = datetime.combine(at.replace(day=1), low.time())
        elif roll < 0.35:
            at = at.replace(day=1)
        elif roll < 0.55:
            at = datetime.combine(at.replace(day=self.rng.choice((at.day, 15, 15))), low.time())
        elif roll < 0.62:
            at = self.start_of(at.year * 12 + at.month) - timedelta(seconds=self.rng.choice((1, 86_400)))
        self.times.append(at)
        return at

    def history(self, most):
        return sorted(self.time() for _ in range(self.rng.randint(1, most)))

    def next_id(self):
        return f"{self.rng.randrange(16**3):03x}-{self.seed}-{len(self.events)}"

    def add(self, kind, at, subject=None, /, *, ordered=False, **data):
        """An `ordered` event has no sequence, so that it comes first among its ties."""
        attributes = {} if ordered else self.some(0.2, sequence=("1", "2", "9", "10", "a"))
        attributes |= {"source": self.rng.choice(("east", "west")), "id": self.next_id()}
        self.events.append(
            event(kind, f"{at.isoformat()}Z", subject, account=self.account, **attributes, **data)
        )
        return self.events[-1]

    def void(self, sent):
        self.events.append(void(sent, id=self.next_id()))

    def catalogs(self):
        currency = self.rng.choice(("USD", "USD", "EUR", "JPY", "KWD"))
        for name in ("default", "partner"):
            later = [self.rng.randint(self.first, self.end) for _ in range(self.rng.randint(0, 3))]
            for place, month in enumerate([self.first + self.rng.choice((-3, 0, 0, 1)), *later]):
                data = random_catalog(self.rng, month_text(month), currency)
                published = self.add("catalog.published", self.time(), name, **data)
                if place and self.chance(0.15):
                    self.void(published)

    def settings(self, number):
        """The first account is billed from the start and is no environment, so any other may be one of it."""
        month = self.first + (self.rng.choice((0, 0, 1, 2)) if number else 0)
        month = min(month, self.end - 1)
        began = self.time(month, month + 1)
        opening = self.changes(number) | {"payment": self.rng.choice(PAYMENTS), "name": f"Customer {number}"}
        self.add("account.configured", began, ordered=True, **opening)
        for _ in range(self.rng.randint(0, 4)):
            changed = self.add("account.configured", max(began, self.time(month)), **self.changes(number))
            if self.chance(0.1):
                self.void(changed)

    def changes(self, number):
        return self.some(
            0.35,
            payment=PAYMENTS,
            catalog=("default", "partner", None),
            tax_rate=("0", "7.7", "19", "20", None),
            user_minimum=(0, 3, 12, None),
            prices=(own_prices(self.rng), own_prices(self.rng), None),
            environment_of=("account-0", "account-0", None) if number else (None,),
        )

    def purchases(self, subjects):
        rng = self.rng
        for _ in range(rng.randint(0, 4)):
            self.add("account.tier_changed", self.time(), tier=rng.choice(TIERS))
        for _ in range(rng.randint(0, 2)):
            amount, reference = (
                rng.choice(("25", "9.995", "-12.5", "-900")),
                rng.choice(("setup", "goodwill")),
            )
            self.add("account.adjusted", self.time(), reference, amount=amount, description="As agreed")
        for _ in range(rng.choice((0, 0, 2, 4, 7))):
            amount = self.some(0.6, amount=("0", "10", "19.99", "200"))
            quantity = rng.randint(1, subjects + 1)
            self.add("credits.added", self.time(), plan=rng.choice(PLANS), quantity=quantity, **amount)
        for number in range(rng.randint(0, 3)):
            order = f"order-{number}"
            for _ in range(rng.choice((0, 1, 1, 1, 1, 2))):
                terms = {"type": rng.choice(USER_TYPES), "term": rng.choice(("monthly", "monthly", "annual"))}
                self.add("licences.ordered", self.time(), order, count=rng.randint(1, 3), **terms)
            for _ in range(rng.choice((0, 1, 1, 1, 2))):
                year_ago = self.time(self.first - 12, self.end - 12)
                self.add("licences.paid", year_ago if self.chance(0.25) else self.time(), order)
            for _ in range(rng.randint(0, 2)):
                self.add("licences.changed", self.time(), order, count=rng.randint(1, 4))
            for _ in range(rng.choice((0, 0, 1, 2))):
                self.add("licences.ended", self.time(), order)

    def device(self, subject):
        times = self.history(8)
        if self.chance(0.7):
            self.add("device.enrolled", times[0], subject)
        for at in times:
            kind = "plan.activated" if at == times[0] and self.chance(0.6) else self.rng.choice(DEVICE_KINDS)
            plan = {"plan": self.rng.choice(PLANS)} if kind in ("plan.activated", "plan.changed") else {}
            self.add(kind, at, subject, **plan)

    def sim(self, subject):
        rng = self.rng
        for place, at in enumerate(self.history(8)):
            kind, data = rng.choice(SIM_KINDS if place else ("sim.provisioned", "sim.activated")), {}
            if kind in ("sim.provisioned", "sim.activated", "sim.moved"):
                data = self.some(0.5 if place else 0.9, rate_plan=tuple(RATE_PLANS))
                data |= self.some(0.5, report_group=GROUPS)
            if kind in ("sim.provisioned", "sim.activated"):
                data |= self.some(0.4, module=("module-a", "module-b"))
            self.add(kind, at, subject, **data)
        for _ in range(rng.choice((0, 4, 12, 30))):
            size = rng.choice((0, 1, 1024, 10_240, rng.randrange(40_000), rng.randrange(3_000_000)))
            self.add("sim.traffic", self.time(), subject, bytes=size)

    def user(self, subject, people):
        for place, at in enumerate(self.history(6)):
            kind, data = self.rng.choice(USER_KINDS if place else ("user.invited", "user.logged_in")), {}
            if kind not in ("user.deactivated", "user.reactivated"):
                email = f"person-{self.rng.randrange(people)}@example.com"
                data = self.some(0.5, type=USER_TYPES, email=(email, email, f" {email.upper()} "))
            self.add(kind, at, subject, **data)

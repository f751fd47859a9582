"""Two user types, and events for users and licence orders. A time with no year is in 2026."""

from tests.support.events import catalog, configured, event


def user_types(start="2026-01", /, *, minimum=0, default_type=None, **premium):
    types = [{"name": "standard", "price": "10"}, {"name": "premium", "price": "25", **premium}]
    return catalog(start, users={"minimum": minimum, "default_type": default_type, "types": types})


def start(time="2026-03-01", /, *, prices=None, user_minimum=None, **section):
    return [user_types(**section), configured(time, prices=prices, user_minimum=user_minimum)]


def _dated(time):
    return time if time.startswith("20") else f"2026-{time}"


def user(kind, time, subject="u1", **data):
    return event(f"user.{kind}", _dated(time), subject, **data)


def login(time, subject="u1", **data):
    return user("logged_in", time, subject, **data)


def licences(kind, time, order="o1", **data):
    return event(f"licences.{kind}", _dated(time), order, **data)


def bought(time, count=1, *, type="standard", term="monthly", account="acme", **payment):
    ordered = licences("ordered", time, count=count, type=type, term=term, account=account)
    return [ordered, licences("paid", time, account=account, **payment)]


def _random_time(chance):
    day = f"2026-{chance.randint(3, 5):02}-{chance.choice([1, 9]):02}"
    return day + chance.choice(["T00:00", "T00:00", "T09:00", "T09:20", "T09:40", "T15:00"])


def random_login(chance, subject="u1", **more):
    """Most carry nothing, and so change nothing."""
    details = chance.choice(
        [*[{}] * 8, {"type": "premium"}, {"type": "standard"}, {"email": "a@example.com"}]
    )
    return login(_random_time(chance), subject, **details, **more)


def random_user_event(chance, subject="u1", **more):
    kind = chance.choice(["invited", "updated", "logged_in", "deactivated", "reactivated", "reactivated"])
    details = chance.choice([{}, {"type": "premium"}, {"email": "a@example.com"}, {"email": "b@example.com"}])
    return user(kind, _random_time(chance), subject, **details, **more)


def random_order(chance, order, **more):
    kind, term = chance.choice(["standard", "premium"]), chance.choice(["monthly", "annual"])
    ordered = licences("ordered", "03-01", order, count=1, type=kind, term=term, **more)
    return [ordered, licences("paid", _random_time(chance), order, **more)]

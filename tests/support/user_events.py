"""Two user types, and events for users and licence orders. A time with no year is in 2026."""

from tests.support.events import catalog, configured, event


def user_types(start="2026-01", /, *, minimum=0, **premium):
    types = [{"name": "standard", "price": "10"}, {"name": "premium", "price": "25", **premium}]
    return catalog(start, users={"minimum": minimum, "types": types})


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


def bought(time, count=1, *, type="standard", term="monthly", account="acme"):
    ordered = licences("ordered", time, count=count, type=type, term=term, account=account)
    return [ordered, licences("paid", time, account=account)]

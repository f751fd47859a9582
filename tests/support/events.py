"""Small builders of CloudEvents, as the dicts that an upstream system would send."""

from itertools import count

_ids = count(1)


def instant(text):
    """Completes "2026-04-03" to its midnight, and "2026-04-03T09:12" to its minute, in UTC."""
    return {10: f"{text}T00:00:00Z", 16: f"{text}:00Z"}.get(len(text), text)


def event(kind, time, subject=None, /, *, account="acme", source="test", id=None, sequence=None, **data):
    """Ids rise, so events that tie on all else keep the order in which they were built."""
    optional = {"subject": subject, "sequence": sequence}
    return {
        "specversion": "1.0",
        "id": id or f"{next(_ids):08}",
        "source": source,
        "type": f"fleetbill.{kind}",
        "time": instant(time),
        **{name: value for name, value in optional.items() if value is not None},
        "data": data if account is None else {"account": account, **data},
    }


def catalog(start="2026-01", /, *, name="default", time="2025-01-01", currency="USD", **sections):
    return event(
        "catalog.published", time, name, account=None, currency=currency, **{"from": start}, **sections
    )


def configured(time="2026-01-01", /, **settings):
    return event("account.configured", time, **settings)


def void(of, /, *, time=None, id=None):
    voiding = event("event.voided", time or of["time"], account=of["data"].get("account"), id=id)
    voiding["data"] |= {name: of[name] for name in ("type", "source", "id")}
    return voiding


def bands(mode, *rows):
    """Each row is (up_to, unit) or (up_to, unit, flat); the last one's up_to is None."""
    named = (zip(("up_to", "unit", "flat"), row, strict=False) for row in rows)
    return {"mode": mode, "bands": [{name: value for name, value in row if value} for row in named]}

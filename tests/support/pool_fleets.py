"""Seeded accounts whose devices compete for few credits, with many events at one instant and at renewals."""

from tests.support.events import catalog, configured, event, void

PLANS = ["lite", "plus"]
CATALOG = catalog(plans={"skus": [{"name": "lite", "price": "30"}, {"name": "plus", "price": "60"}]})
_PAYMENTS = ["prepay", "prepay", "prepay_auto", "postpay"]
_KINDS = [*["plan.activated"] * 6, *["plan.changed"] * 2, "plan.deactivated", "device.removed"]


def pool_account(chance, account="acme", devices=8):
    """Its first settings, and all its other events, from January to July 2026 and in random order."""

    def time():
        return f"2026-{chance.randint(1, 7):02}-{chance.choice([1, 1, 9, 20]):02}"

    def common():
        return {"account": account, "sequence": chance.choice([None, None, None, "2", "10"])}

    def credits():
        cost = chance.choice([{}, {}, {"reason": "grant"}, {"amount": "12"}])
        plan, quantity = chance.choice(PLANS), chance.randint(1, devices)
        return event("credits.added", time(), plan=plan, quantity=quantity, **cost, **common())

    def of_device():
        device = f"d{chance.randrange(devices)}"
        return event(chance.choice(_KINDS), time(), device, plan=chance.choice(PLANS), **common())

    events = [*(credits() for _ in range(chance.randint(1, 9))), *(of_device() for _ in range(5 * devices))]
    events += [void(voided) for voided in chance.sample(events, 3)]
    later = f"2026-{chance.randint(3, 6):02}-{chance.choice([1, 9]):02}"
    last_month = chance.choice([None, None, None, "2026-05"])
    events.append(configured(later, account=account, payment=chance.choice(_PAYMENTS), last_month=last_month))
    chance.shuffle(events)
    return configured("2026-02-09", account=account, payment=chance.choice(_PAYMENTS)), events

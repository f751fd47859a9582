from tests.support.billing import line_sums, simulate
from tests.support.events import catalog, configured, event


def test_a_pool_shared_by_more_devices_than_are_read_at_once_is_drawn_in_order(installation):
    events = [
        catalog(plans={"skus": [{"name": "lite", "price": "6"}]}),
        configured("2026-04-01", payment="prepay_auto"),
        event("credits.added", "2026-04-01", plan="lite", quantity=5500, amount="5500"),
        *(event("plan.activated", f"2026-04-{1 + n % 30:02}", f"d{n}", plan="lite") for n in range(6000)),
    ]
    installation.publish(events)
    installation.close("2026-05")
    sums = line_sums(installation.invoices)
    assert sums["acme", "plan_purchase", "lite", None, "2026-04", "0"] == 500 * 6
    assert sums == line_sums(simulate(events, "2026-05"))

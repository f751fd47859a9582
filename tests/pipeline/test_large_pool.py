from tests.support.billing import line_sums, simulate
from tests.support.events import catalog, configured, event, void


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


def test_devices_that_come_and_go_online_restate_no_plans(installation):
    def revisions():
        installation.catch_up()
        return dict(installation.sql("invoicing", "SELECT meter, revision FROM heads"))

    offline = event("device.offline", "2026-04-03", "d1")
    installation.publish(
        [
            catalog(
                plans={"skus": [{"name": "lite", "price": "6"}]},
                devices={"tiers": [{"name": "basic", "price": "1"}]},
            ),
            configured("2026-04-01", payment="prepay"),
            event("credits.added", "2026-04-01", plan="lite", quantity=50),
            event("plan.activated", "2026-04-01", "d1", plan="lite"),
        ]
    )
    before = revisions()
    installation.publish([event(f"device.{kind}", "2026-04-02", "d1") for kind in ("enrolled", "online")])
    after = revisions()
    assert after["plans"] == before["plans"]
    assert after["devices"] > before.get("devices", 0)

    installation.publish([void(offline)])
    installation.catch_up()
    installation.publish([offline])
    voided = revisions()
    assert installation.sql("plans", "SELECT * FROM open_voids") == []

    installation.publish([event("device.removed", "2026-04-09", "d1")])
    assert revisions()["plans"] > voided["plans"]

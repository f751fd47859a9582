"""Lines are traced to their parts on random fleets whose events come late and out of order."""

import asyncio
import random
from fractions import Fraction
from functools import partial
from types import SimpleNamespace

import pytest

from fleetbill_cli.explanations import Stores
from fleetbill_contracts.sections import ITEMS
from fleetbill_contracts.views import accounts
from fleetbill_contracts.views.asking import About, OfMonth, Paging
from fleetbill_portal.explaining import explain
from tests.portal.world import installed
from tests.support.events import catalog, event
from tests.support.fleets import months_of, random_fleet, setup_of

MONTHS = months_of(months=5)
SEED = 5


def explained(installation, invoices):
    async def read():
        async with Stores(installation.settings) as stores:
            return {
                (invoice.number or invoice.account, line.id): await explain(stores, invoice, line)
                for invoice in invoices
                for line in invoice.lines
            }

    return asyncio.run(read())


def rare_catalog(price, time, **limits):
    plan = {
        "name": "p",
        "access_fee": "1",
        "fees": {"unsuspension": price},
        "suspended": {"per_mb": "2", **limits},
        "rounding_kb": 100,
    }
    return catalog(
        name="rare", time=time, users={"types": [{"name": "t", "price": price}]}, sims={"rate_plans": [plan]}
    )


def rare_kinds():
    """What a random fleet seldom has: an annual renewal, and a SIM that sends while it is suspended."""
    rare = partial(event, account="rare")
    return [
        rare_catalog("3", "2025-01-01"),
        *(
            event("account.configured", "2026-03-01", account=name, catalog="rare")
            for name in ("rare", "twin")
        ),
        *(event("user.logged_in", "2026-03-02", "u", account=name, email="u@x") for name in ("rare", "twin")),
        event("user.logged_in", "2026-03-02", "v", account="twin"),
        rare("licences.ordered", "2025-04-02", "o", type="t", count=1, term="annual"),
        rare("licences.paid", "2025-04-02", "o"),
        rare("user.logged_in", "2026-03-02", "w"),
        rare("sim.activated", "2026-03-02", "s", rate_plan="p"),
        rare("sim.suspended", "2026-03-03", "s"),
        rare("sim.traffic", "2026-03-04", "s", bytes=500_000),
        rare("sim.unsuspended", "2026-03-25", "s"),
    ]


def contract_kinds():
    """A payer with a discount and a commitment, and two accounts with roaming and consumption."""
    plan = {"name": "p", "access_fee": "2", "roaming": {"world": "0.9"}}
    yield catalog(
        name="contracts",
        plans={"skus": [{"name": "lite", "price": "5"}]},
        sims={"rate_plans": [plan], "zones": [{"name": "world", "countries": ["US"]}]},
        consumption={"metrics": [{"name": "sms", "price": "0.05", "variants": {"premium": "0.4"}}]},
    )
    configure = partial(event, "account.configured", "2026-03-01", catalog="contracts")
    yield configure(account="payer", commitment="100")
    yield event("discount.granted", "2026-03-01", "d", account="payer", percent="10", **{"from": "2026-03"})
    for account, payer in (("paid", "payer"), ("later", None)):
        yield configure(account=account, billed_to=payer)
        yield event("credits.added", "2026-03-02", account=account, plan="lite", quantity=2, amount="8")
        yield event("sim.activated", "2026-03-02", "s", account=account, rate_plan="p")
        yield event("sim.traffic", "2026-03-04", "s", account=account, bytes=5_000_000, country="US")
        yield event(
            "consumption.recorded", "2026-03-04", "s", account=account, metric="sms", variant="premium"
        )
        yield event("account.adjusted", "2026-03-04", "fee", account=account, amount="3", description="Fee")


def backdated_config():
    """They change closed months with no event of any subject: a price, a limit, a payer and a tax rate."""
    return [
        rare_catalog("4", "2026-04-01", max_kb=1),
        event("account.configured", "2026-03-01", account="twin", environment_of="rare"),
        event("account.configured", "2026-03-01", account="later", billed_to="payer"),
        event("account.configured", "2026-03-01", account="account-0", tax_rate="3", tax_exemption=None),
    ]


@pytest.fixture(scope="module")
def billed(servers, tmp_path_factory):
    """After each of three closes comes another tenth of the events, drawn from all months."""

    setup, rest = setup_of(random_fleet(SEED, accounts=3, subjects=12))
    random.Random(SEED).shuffle(rest)
    most, tenth = len(rest) * 7 // 10, len(rest) // 10
    with installed(servers, tmp_path_factory) as installation:
        installation.start()
        installation.publish([*setup, *rest[:most], *rare_kinds(), *contract_kinds()])
        installation.close(MONTHS[1])
        installation.publish(rest[most : most + tenth])
        installation.close(MONTHS[2])
        at_issue = explained(installation, [one for one in installation.invoices if one.period == MONTHS[2]])
        installation.publish(rest[most + tenth : most + 2 * tenth] + backdated_config())
        installation.close(MONTHS[3])
        installation.publish(rest[most + 2 * tenth :])
        installation.catch_up()
        invoices = installation.invoices
        now = explained(installation, invoices)
        yield SimpleNamespace(installation=installation, invoices=invoices, at_issue=at_issue, now=now)


def assert_traced(why):
    parts = [*why.parts, *why.common]
    assert (Fraction(why.untraced), Fraction(why.elsewhere)) == (0, 0), why.model_dump_json(indent=1)
    assert sum(Fraction(part.amount) for part in parts) + Fraction(why.rounding) == Fraction(why.line.amount)
    if not why.line.item.endswith(
        ("overage", "traffic", "roaming")
    ):  # where a pool's bytes are rounded up too
        assert abs(Fraction(why.rounding)) <= Fraction(101, 10_000)


def test_the_parts_of_every_kind_of_line_add_up_to_it(billed):
    for why in billed.now.values():
        assert_traced(why)
    assert {why.line.item for why in billed.now.values()} == set(ITEMS)
    assert sum(why.line.late for why in billed.now.values()) > 50


def test_a_late_line_tells_a_new_person_from_a_new_price(billed):
    [why] = (
        why
        for why in billed.now.values()
        if (why.account, why.line.item, why.line.late) == ("rare", "user", True)
    )
    assert [(part.label, part.amount) for part in (*why.parts, *why.common)] == [
        ("v", "4.00"),
        ("New price for what was billed before", "1.00"),
    ]


def test_later_events_do_not_change_how_an_issued_line_is_explained(billed):
    def shown(why):
        return sorted(part.model_dump_json() for part in why.parts), why.common, why.rounding

    assert len(billed.at_issue) > 50
    for key, why in billed.at_issue.items():
        assert shown(billed.now[key]) == shown(why), key


def test_the_parts_of_a_preview_add_up_to_its_lines(billed):
    async def previews():
        async with Stores(billed.installation.settings) as stores:
            listed = (await stores.ask(accounts.ACCOUNTS, Paging(), About())).items
            asked = (About(account=one.account) for one in listed if not one.held)
            return [await stores.ask(accounts.PREVIEW, OfMonth(period=MONTHS[4]), about) for about in asked]

    found = explained(billed.installation, asyncio.run(previews())).values()
    assert any(why.line.late for why in found)
    for why in found:
        assert_traced(why)


def test_pages_of_any_size_give_each_part_once(billed):
    async def in_pages(stores, invoice, line):
        parts, after = [], ""
        while after is not None:
            page = await explain(stores, invoice, line, Paging(limit=2, after=after))
            shown = sum(Fraction(part.amount) for part in (*page.parts, *page.common))
            assert shown + Fraction(page.elsewhere) + Fraction(page.rounding) == Fraction(line.amount)
            parts, after = parts + page.parts, page.next
        return sorted(part.model_dump_json() for part in parts)

    async def compare():
        long = [
            (one, line)
            for one in billed.invoices
            for line in one.lines
            if len(billed.now[one.number, line.id].parts) > 2
        ]
        assert len(long) > 10
        async with Stores(billed.installation.settings) as stores:
            for invoice, line in {(line.item, line.late): (one, line) for one, line in long}.values():
                whole = billed.now[invoice.number, line.id].parts
                assert await in_pages(stores, invoice, line) == sorted(
                    part.model_dump_json() for part in whole
                )

    asyncio.run(compare())

"""The warning that a catalog version drops something that is in use, and the two ways to know what is."""

from collections.abc import Iterable, Iterator
from typing import Final

from fleetbill_contracts.meters import METERS
from fleetbill_contracts.usage import Charges
from fleetbill_core.calendar import NEVER, Month, month_text, parse_month
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.months import Statement
from fleetbill_warnings.codes import BillingWarning
from fleetbill_warnings.facts import Drop, Facts
from fleetbill_warnings.names import listed_names
from fleetbill_warnings.spans import some_of

_FREE_WITHOUT_SECTION: Final = ("devices", "users")


def find_drops(facts: Facts) -> list[Drop]:
    """Those of versions that are being published, or that start in a month that is open or was just closed."""
    drops = []
    for old, new in facts.successions():
        if new.start + 1 < facts.first_open and all(new is not version for _, version in facts.replacements):
            continue
        for meter in METERS:
            if names := frozenset(listed_names(old, meter)).difference(listed_names(new, meter)):
                becomes_free = meter in _FREE_WITHOUT_SECTION and getattr(new.catalog, meter) is None
                drops.append(Drop(new.name, new.start, meter, names, becomes_free))
    return list(dict.fromkeys(drops))


def affected(facts: Facts, drop: Drop) -> dict[str, AccountConfig]:
    """The accounts that are billed by the catalog when the version starts, or later."""
    return {
        account: config
        for account, config in facts.configs.items()
        if config.billed(month := max(drop.start, config.first))
        and month < NEVER
        and config.settings(month).catalog == drop.catalog
    }


def first_month_to_look_at(facts: Facts, drop: Drop) -> Month:
    """The month before the version bills it in advance."""
    return min(drop.start - 1, facts.now)


def _named_in(drop: Drop, hold: str | None) -> str | None:
    return min((name for name in drop.names if repr(name) in hold), default=None) if hold else None


def use_by_the_rules(drop: Drop, statements: Iterable[Statement]) -> str | None:
    """A dropped name that an account uses, from its months as the meter would bill them with the new version."""
    for statement in statements:
        if statement.month >= drop.start - 1 and (name := _named_in(drop, statement.held)):
            return name
        if drop.becomes_free and statement.month >= drop.start and any(statement.levels.values()):
            return min(drop.names)
    return None


def use_on_charges(facts: Facts, drop: Drop, messages: Iterable[Charges]) -> str | None:
    """The same from an account's latest charges, for a reader that has nothing else. It misses unbilled use."""
    since = min(drop.start - 1 if drop.becomes_free else drop.start, facts.now)
    for message in messages:
        if name := _named_in(drop, message.held):
            return name
        if parse_month(message.period) >= since:
            names = {name for charge in message.charges for name in (charge.sku, charge.variant) if name}
            if used := names & drop.names:
                return min(used)
    return None


def drops_in_use(facts: Facts) -> Iterator[BillingWarning]:
    for drop, uses in facts.uses.items():
        accounts_by_name: dict[str, list[str]] = {}
        for account, name in sorted(uses.items()):
            accounts_by_name.setdefault("" if drop.becomes_free else name, []).append(account)
        for name, accounts in accounts_by_name.items():
            users = some_of(accounts)
            version = f"Catalog {drop.catalog!r} from {month_text(drop.start)}"
            if drop.becomes_free:
                problem = f"{version} drops [{drop.meter}], so the {drop.meter} of {users} cost nothing."
            else:
                problem = f"{version} drops {name!r} from [{drop.meter}], which holds the accounts that use it: {users}."
            until = drop.start + 1 if drop.becomes_free else NEVER
            yield BillingWarning("catalog_drops_what_is_used", problem, catalog=drop.catalog, until=until)

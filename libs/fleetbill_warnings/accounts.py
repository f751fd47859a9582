"""Warnings about an account's contract, and those that its meters have sent."""

from collections.abc import Iterator

from fleetbill_core.calendar import NEVER, Month, month_name, month_of, parse_month
from fleetbill_core.money import exact
from fleetbill_metering.account_config import AccountConfig
from fleetbill_warnings.codes import BillingWarning
from fleetbill_warnings.facts import Facts, Term
from fleetbill_warnings.spans import billed_spans, some_of


def from_meters(facts: Facts) -> Iterator[BillingWarning]:
    for account, known in facts.accounts.items():
        for month, warning in known.from_meters:
            problem = f"In {month_name(month)}: {warning.message.rstrip('.')}."
            yield BillingWarning(warning.code, problem, account, until=month + 1)


def cleared_last_months(facts: Facts) -> Iterator[BillingWarning]:
    for account, config in facts.configs.items():
        if config.last != NEVER:
            continue
        last, cleared_in = NEVER, NEVER
        for event in config.of_type("account.configured"):
            if named := event.data.get("last_month"):
                last, cleared_in = parse_month(named), NEVER
            elif "last_month" in event.data:
                cleared_in = min(cleared_in, month_of(event.time))
        if last != NEVER:
            problem = f"Its `last_month`, {month_name(last)}, was cleared, so every month since is billed."
            yield BillingWarning("last_month_cleared", problem, account, until=cleared_in + 1)


def has_commitment(config: AccountConfig) -> bool:
    return any(event.data.get("commitment") for event in config.of_type("account.configured"))


def payers_of(config: AccountConfig) -> set[str]:
    """The account itself, and every account whose invoices have ever had its lines."""
    named = (event.data.get("billed_to") for event in config.of_type("account.configured"))
    return {config.account, *filter(None, named)}


def _annual_licences(config: AccountConfig) -> Iterator[Term]:
    paid = {event.subject: month_of(event.time) for event in reversed([*config.of_type("licences.paid")])}
    ended = {event.subject: month_of(event.time) for event in reversed([*config.of_type("licences.ended")])}
    for order in config.of_type("licences.ordered"):
        if order.data["term"] == "annual" and order.subject in paid:
            first, last = paid[order.subject], NEVER
            if order.subject in ended:
                last = first + 12 * (max(ended[order.subject] - first, 0) // 12 + 1) - 1
            yield Term(f"annual licences of {order.data['type']!r}", first, last)


def _terms_by_payer(facts: Facts) -> dict[str, list[Term]]:
    terms: dict[str, list[Term]] = {}
    for account, config in facts.configs.items():
        owned = (
            [(account, term) for term in facts.accounts[account].terms] if account in facts.accounts else []
        )
        owned += [(config.latest.environment_of or account, term) for term in _annual_licences(config)]
        for owner, term in owned:
            month = max(term.first, min(term.last, facts.now))
            payer = facts.configs[owner].billed_to(month) if owner in facts.configs else None
            terms.setdefault(payer or owner, []).append(term)
    return terms


def commitments_with_terms(facts: Facts) -> Iterator[BillingWarning]:
    committed = [config for config in facts.configs.values() if has_commitment(config)]
    terms = _terms_by_payer(facts) if committed else {}
    for config in committed:
        overlaps = [
            (term.what, min(term.last, span.last))
            for span in billed_spans(config)
            if exact(span.settings.commitment or "0") and not span.settings.billed_to
            for term in terms.get(config.account, ())
            if term.first < span.last and span.first <= term.last
        ]
        if overlaps:
            problem = (
                f"It has a commitment, and {some_of(sorted({what for what, _ in overlaps}))}. A term counts "
                "only in its first month, so its other months can be billed for falling short."
            )
            until = max(last for _, last in overlaps)
            yield BillingWarning("commitment_with_terms", problem, config.account, until=until)


def _discount_months(config: AccountConfig) -> dict[str, tuple[Month, Month]]:
    """The first and last month of each discount, as it was last granted."""
    months = {}
    for event in config.of_type("discount.granted"):
        through = event.data.get("through")
        months[event.subject] = parse_month(event.data["from"]), parse_month(through) if through else NEVER
    return months


def contracts_without_effect(facts: Facts) -> Iterator[BillingWarning]:
    """Only the payer's commitment and discounts count for the lines that it pays."""
    for account, config in facts.configs.items():
        if len(payers_of(config)) == 1:
            continue
        discounts = _discount_months(config)
        until: dict[tuple[str, str], Month] = {}
        for span in billed_spans(config):
            if payer := span.settings.billed_to:
                if exact(span.settings.commitment or "0"):
                    until["commitment", payer] = span.last
                for name, (first, last) in discounts.items():
                    if first <= span.last and span.first <= last:
                        until[f"discount {name!r}", payer] = min(last, span.last)
        for (what, payer), last in until.items():
            problem = f"Its {what} has no effect while it is billed to {payer}."
            yield BillingWarning("contract_without_effect", problem, account, until=last)

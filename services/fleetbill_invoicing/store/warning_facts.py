"""Loads what the warnings look at. Postgres picks out the few messages and invoices that matter."""

import asyncio
from collections.abc import Collection
from fractions import Fraction
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.usage import Charges
from fleetbill_core.calendar import Month, parse_month
from fleetbill_invoicing.store.loading import load_related, read_charges
from fleetbill_metering.event_set import EventSet
from fleetbill_runtime.event_store.rows import account_hash, to_event
from fleetbill_runtime.exchange import closes
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.postgres.store import Store, columns
from fleetbill_warnings.accounts import has_commitment, payers_of
from fleetbill_warnings.drops import affected, find_drops, first_month_to_look_at, use_on_charges
from fleetbill_warnings.facts import AccountFacts, Balance, Facts

SQL: Final = Queries("fleetbill_invoicing", "store/warning_facts.sql")


async def config_events(store: Store, accounts: Collection[str] | None) -> list[Event]:
    """The catalogs, and the events of all accounts; or of these, with those that they are linked to or pay for."""
    if accounts is None:
        return [to_event(row) for row in await store.fetch(SQL.config_events)]
    async with store.transaction("repeatable_read") as connection:
        wanted = {"", *accounts, *await load_related(connection, accounts)}
    rows = await store.fetch(SQL.config_events_of, sorted({*map(account_hash, wanted)}))
    return [to_event(row) for row in rows if row["account"] in wanted]


async def load_facts(store: Store, events: list[Event], now: Month) -> Facts:
    """For the accounts of those events. It leaves out terms and the use of what is dropped."""
    facts = await asyncio.to_thread(lambda: Facts.from_events(EventSet(events), now))
    if (closed := await store.value(closes.SQL.closed_through)) is not None:
        facts.first_open = closed + 1
    names = list(facts.configs)
    facts.accounts = {name: AccountFacts(month) for name, month in await store.fetch(SQL.first_open, names)}
    if facts.accounts:
        since = columns((name, known.first_open - 1) for name, known in facts.accounts.items())
        for message in await _messages(store, SQL.messages_with_warnings, *since):
            month = parse_month(message.period)
            facts.of(message.account).from_meters += [(month, warning) for warning in message.warnings]
    for row in await store.fetch(SQL.last_invoices_with_credit, names):
        invoice = Invoice.model_validate_json(row["body"])
        facts.of(invoice.account).balances.append(_balance_after(invoice))
    return facts


def _balance_after(invoice: Invoice) -> Balance:
    """A reissue moves the credit of the last closed month. A credit note gives credit back, and collects none."""
    balance = Balance.after(invoice)
    if invoice.reissue is None:
        return balance
    applied = Fraction() if invoice.kind == "credit_note" else balance.applied
    return balance._replace(month=parse_month(invoice.reissue.after), applied=applied)


async def add_terms(store: Store, facts: Facts) -> None:
    """Only for the accounts whose lines count towards a commitment."""
    committed = {name for name, config in facts.configs.items() if has_commitment(config)}
    names = [name for name, config in facts.configs.items() if committed & payers_of(config)]
    for message in await _messages(store, SQL.last_messages_with_terms, names):
        facts.of(message.account).add_terms(message.charges)


async def add_uses_from_charges(store: Store, facts: Facts) -> None:
    for drop in find_drops(facts):
        uses = facts.uses[drop] = {}
        asked = list(affected(facts, drop)), drop.meter, first_month_to_look_at(facts, drop)
        for message in await _messages(store, SQL.messages_since, *asked):
            if name := use_on_charges(facts, drop, [message]):
                uses[message.account] = name


async def _messages(store: Store, query: str, *arguments: object) -> list[Charges]:
    return read_charges(row["body"] for row in await store.fetch(query, *arguments))

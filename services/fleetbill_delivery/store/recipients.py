"""Where an account's invoices go."""

from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import Instant
from fleetbill_runtime.event_store.loading import load_configs
from fleetbill_runtime.postgres.store import Store


async def email_of(store: Store, invoice: Invoice, now: Instant) -> str | None:
    """The account's `email` as it is now, so that a corrected address serves a retry too.

    The store is any that has the accounts topic. If retention has taken the setting, the invoice has the address.
    """
    async with store.transaction("repeatable_read") as connection:
        config = (await load_configs(connection, [invoice.account]))[invoice.account]
    if not any("email" in event.data for event in config.of_type("account.configured")):
        return invoice.buyer.email
    email: str | None = config.settings_at(now).fields.get("email")
    return email

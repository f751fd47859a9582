"""What an account's e-invoice profile needs and does not have. After the close it would take a reissue."""

from collections.abc import Iterator

from fleetbill_contracts.invoices import Buyer
from fleetbill_core.calendar import Month, start_of
from fleetbill_metering.account_config import AccountConfig
from fleetbill_warnings.codes import BillingWarning
from fleetbill_warnings.facts import Facts
from fleetbill_warnings.spans import billed_spans


def incomplete_einvoices(facts: Facts) -> Iterator[BillingWarning]:
    """Only for accounts that set `einvoice`: the others may never want UBL."""
    for account, config in facts.configs.items():
        if any(event.data.get("einvoice") for event in config.of_type("account.configured")):
            for problem, until in dict(_problems(config, facts.now)).items():
                yield BillingWarning("einvoice_incomplete", problem, account, until=until)


def _problems(config: AccountConfig, now: Month) -> Iterator[tuple[str, Month]]:
    # The code lists are slow to load, and most installations never need them.
    from fleetbill_documents.ubl.codes import category_of
    from fleetbill_documents.ubl.needs import unmet_needs
    from fleetbill_documents.ubl.profiles import profile_for

    for span in billed_spans(config):
        version = config.find_catalog_version(span.first)
        # An invoice takes the buyer's details of the day on which it is issued.
        settings = config.settings_at(start_of(max(span.first, now) + 1)).fields
        if version is None or span.settings.billed_to or "einvoice" not in settings:
            continue
        details = {name: settings[name] for name in Buyer.model_fields if name in settings}
        buyer, catalog = Buyer(**{"name": config.account} | details), version.catalog
        profile = profile_for(buyer)
        tax = category_of(catalog.seller, span.settings.tax_rate, span.settings.tax_exemption)
        if needs := "; ".join(unmet_needs(profile, catalog.seller, buyer, catalog.currency, {tax.code})):
            yield f"Its invoice could not be written as {profile.title} UBL: {needs}.", span.last

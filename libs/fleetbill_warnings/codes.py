"""The list of warnings. A code never changes, so programs may match on it."""

from typing import Final, NamedTuple

from fleetbill_core.calendar import NEVER, Month

# Each code, and how to fix what it reports. Warnings are shown in this order.
FIXES: Final = {
    "catalog_reaches_closed_months": (
        "What it changes comes as late lines; `fleetbill close MONTH --dry-run` shows them. "
        "If its `from` is wrong, void the event and publish the catalog again."
    ),
    "catalog_drops_what_is_used": (
        "Publish that version again with it still listed, and drop it once nobody uses it."
    ),
    "default_changed": (
        "To keep the old default, name it as `default_tier` or `default_type`, and publish that version again."
    ),
    "free_traffic": "Give that state a `max_kb` or a `per_mb`, such as `suspended = { max_kb = 100 }`.",
    "unknown_zone": "Correct the name, or list the zone under `[[sims.zones]]`. Until then that price is never used.",
    "numbers_not_continued": "Correct `continue_after` or `number_format` before the first invoice is issued.",
    "unused_catalog": (
        "Set an account's `catalog` to it. If the name is misspelt, void its event and publish it again."
    ),
    "unknown_catalog": "Publish that catalog, or correct the account's `catalog` with the same `from` as before.",
    "unknown_price": "Correct the name, and publish the settings again with the same `from` as before.",
    "prices_dropped": (
        "`prices` replaces all earlier prices, so publish it again with every price that should stay. "
        "To drop a price on purpose, reset `prices` first."
    ),
    "last_month_cleared": (
        "If the customer left and came back, set `last_month` again and give the customer a new account."
    ),
    "commitment_with_terms": (
        "Lower or reset the `commitment`, or move the account to monthly plans and licences."
    ),
    "contract_without_effect": "End it on this account. To keep it, give it to the payer.",
    "credit_changes_seller": (
        "Pay the credit out with `account.credit_refunded`, dated in or before the new seller's first month."
    ),
    "credit_unused": "Pay the credit out, and record that with `account.credit_refunded`.",
    "refund_exceeds_credit": "If the amount is wrong, void that `account.credit_refunded` and publish it again.",
    "einvoice_incomplete": (
        "Correct that before the close. An issued invoice keeps its parties, and only `fleetbill reissue` replaces it."
    ),
    "unbilled_traffic": (
        "Publish the SIM's missing or misdated `sim.activated`, or void the records if they are wrong."
    ),
    "start_and_end": (
        "Fixed rules put such events in order, and may not give the order that you meant. "
        "Void one, and publish it again with another time, or give both a `sequence`."
    ),
    "not_checked": "Run the command again once that is fixed.",
}
# These say nothing of prices, catalogs or other accounts, so the portal may show them to the account itself.
FOR_CUSTOMERS: Final = frozenset({"unbilled_traffic", "start_and_end"})


class BillingWarning(NamedTuple):
    """Something that is legal but probably a mistake. It changes no bill and no exit status."""

    code: str
    problem: str
    account: str | None = None
    catalog: str | None = None
    until: Month = NEVER  # It is no longer shown once this month is closed.

    @property
    def fix(self) -> str:
        """Empty for a code that an added meter has made up."""
        return FIXES.get(self.code, "")

    @property
    def text(self) -> str:
        """The problem, with the account that has it."""
        return self.problem if self.account is None else f"{self.account}: {self.problem}"

    def __str__(self) -> str:
        return f"{self.text} {self.fix}".rstrip()

    def as_json(self) -> dict[str, str | None]:
        return {name: getattr(self, name) for name in ("code", "account", "catalog", "problem", "fix")}

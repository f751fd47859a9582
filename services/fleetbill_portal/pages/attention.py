"""What needs an operator, each with the way to fix it."""

import re
from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

from fleetbill_contracts.views.asking import Page
from fleetbill_contracts.views.delivery import ChannelSummary
from fleetbill_contracts.views.month_end import Draft, WaitingReissue
from fleetbill_contracts.views.operations import RejectedRecord, ServiceState, WarningRow
from fleetbill_documents.wording import period_name
from fleetbill_portal.addresses import address
from fleetbill_portal.drafts import DryRun
from fleetbill_portal.pages.formats import figure

_EXAMPLES: Final = 3
_FAULT: Final = re.compile(r"failed on it|takes over \d|kept changing")
_OF_CATALOG: Final = re.compile(r"which catalog |its catalog |of its rate plan")


class Link(NamedTuple):
    text: str
    address: str


class Example(NamedTuple):
    about: str
    text: str
    fix: str = ""
    link: Link | None = None


class Concern(NamedTuple):
    title: str
    tone: str  # a class of the style sheet
    fix: str
    link: Link
    examples: Sequence[Example] = ()


def counted(count: int, one: str, many: str, *, more: bool = False) -> str:
    return f"{figure(count)}{'+' if more else ''} {one if count == 1 and not more else many}"


def way_out(account: str, reason: str) -> Link:
    """Where the cause of a hold is most likely fixed."""
    if _FAULT.search(reason):
        return Link("Open operations", "/operations#held")
    if reason.startswith("it pays for "):
        return Link("See its accounts", address("accounts", account) + "#billed")
    if _OF_CATALOG.search(reason):
        return Link("Open the catalogs", "/catalogs")
    return Link("Open its settings", address("accounts", account, "do", "configure"))


def _review(row: Draft) -> Example:
    text = f"Late lines of {figure(row.late)} {row.currency} on the invoice for {period_name(row.period)}."
    return Example(row.name, text, link=Link("Review", address("month-end", period=row.period) + "#blocked"))


def of_drafts(run: DryRun) -> Iterator[Concern]:
    if held := run.by_state["held"]:
        yield Concern(
            counted(len(held), "account is held", "accounts are held"),
            "bad",
            "A held account gets no invoice until the cause is fixed.",
            Link("See all", address("month-end", period=held[0].period) + "#blocked"),
            [
                Example(row.name, row.reason or "", link=way_out(row.account, row.reason or ""))
                for row in held[:_EXAMPLES]
            ],
        )
    if reviews := run.by_state["review"]:
        yield Concern(
            counted(len(reviews), "invoice needs a review", "invoices need a review"),
            "warn",
            "Late lines above the catalog's limit must be approved before the invoice is issued.",
            Link("See all", address("month-end", period=max(row.period for row in reviews)) + "#blocked"),
            [_review(row) for row in reviews[:_EXAMPLES]],
        )


def of_reissues(page: Page[WaitingReissue]) -> Iterator[Concern]:
    if page.items:
        yield Concern(
            counted(len(page.items), "reissue is waiting", "reissues are waiting"),
            "warn",
            "Each goes ahead by itself once its cause is fixed.",
            Link("See all", "/operations#held"),
            [
                Example(row.number, row.reason, link=Link("Open it", address("invoices", row.number)))
                for row in page.items[:_EXAMPLES]
            ],
        )


def of_services(page: Page[ServiceState]) -> Iterator[Concern]:
    for state in page.items:
        if state.error:
            fix = f"Start it with `fleetbill run {state.service}`, or read its log. Its events wait in Kafka."
            link = Link("See the services", "/operations#services")
            yield Concern(f"The {state.service} service is not answering", "bad", fix, link)


def of_deliveries(page: Page[ChannelSummary]) -> Iterator[Concern]:
    link = Link("See all", "/operations#deliveries")
    if stuck := sum(channel.failed + channel.held for channel in page.items):
        fix = "Fix the address or the receiver, then retry them. Dismiss those that should not be sent."
        yield Concern(counted(stuck, "delivery has failed", "deliveries have failed"), "bad", fix, link)
    if retrying := sum(channel.retrying for channel in page.items):
        title = counted(retrying, "delivery is being retried", "deliveries are being retried")
        yield Concern(title, "warn", "Check that the receiver or the mail server is up.", link)


def of_dead_letters(page: Page[RejectedRecord]) -> Iterator[Concern]:
    if page.items:
        yield Concern(
            counted(len(page.items), "dead letter", "dead letters", more=bool(page.next)),
            "bad",
            "What cannot be read is not billed. Correct the sender, or replay them with `fleetbill dead-letters`.",
            Link("See all", "/operations#letters"),
            [Example(f"Topic {row.topic}", row.reason) for row in page.items[:_EXAMPLES]],
        )


def of_warnings(page: Page[WarningRow]) -> Iterator[Concern]:
    if page.items:
        yield Concern(
            counted(len(page.items), "warning", "warnings", more=bool(page.next)),
            "warn",
            "Legal, but probably a mistake. A warning stops no invoice.",
            Link("See all", "/operations#warnings"),
            [_warning(row) for row in page.items[:_EXAMPLES]],
        )


def _warning(row: WarningRow) -> Example:
    if row.account is None:
        return Example("A catalog", row.message, row.fix, Link("Open the catalogs", "/catalogs"))
    return Example(
        row.account, row.message, row.fix, Link("Open the account", address("accounts", row.account))
    )

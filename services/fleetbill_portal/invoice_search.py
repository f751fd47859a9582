"""Finds invoices by month, name, number and status."""

from typing import Final, Literal

from pydantic import Field

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.views import accounts, receivables
from fleetbill_contracts.views.asking import Page
from fleetbill_portal.visits import Visit

Status = Literal["unpaid", "open", "overdue", "paid", "written_off", "cancelled", "credit_note"]

KNOWN_TO_INVOICING: Final = ("cancelled", "credit_note")


class InvoiceFilter(accounts.InvoiceSearch):
    status: Status | None = Field(
        default=None,
        description="`unpaid` is `open` or `overdue`. All but `cancelled` and `credit_note` need the receivables "
        "service, and list by account.",
    )


async def find_invoices(visit: Visit, question: InvoiceFilter) -> Page[Invoice]:
    asked, status = question.model_dump(exclude={"status"}), question.status
    if status is None or visit.paid:  # A payer is shown no invoice of an account that it pays for.
        return await visit.ask(accounts.INVOICES, accounts.InvoiceSearch(**asked))
    if status in KNOWN_TO_INVOICING:
        search = accounts.DocumentSearch.model_validate(asked | {"state": status})
        return await visit.ask(accounts.DOCUMENTS_IN_STATE, search)
    statuses = ["open", "overdue"] if status == "unpaid" else [status]
    found = await visit.ask(
        receivables.WITH_STATUS, receivables.StatusSearch.model_validate(asked | {"statuses": statuses})
    )
    numbers = accounts.InvoiceNumbers(numbers=[balance.number for balance in found.items])
    return Page(items=(await visit.ask(accounts.NUMBERED, numbers)).items, next=found.next)

"""What invoicing shows the portal."""

from typing import Final

from fleetbill_contracts import topics
from fleetbill_contracts.events import parse_event
from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.messages import CloseRequested
from fleetbill_contracts.usage import Charges
from fleetbill_contracts.views import accounts, events, lines, operations
from fleetbill_contracts.views.accounts import InvoiceSearch, MonthCharges
from fleetbill_contracts.views.asking import NotFoundError, OfMonth, Page, Paging, Question
from fleetbill_contracts.views.events import Proposal, Verdict
from fleetbill_contracts.views.operations import CloseState, HeldAccount
from fleetbill_core.calendar import parse_month
from fleetbill_invoicing import account_views, reading, store
from fleetbill_invoicing.account_views import SQL
from fleetbill_invoicing.parts import parts, sides
from fleetbill_runtime.sheet_store import read_sheet
from fleetbill_runtime.stored_json import from_json
from fleetbill_runtime.views import event_lists
from fleetbill_runtime.views.answering import Handler, Reading
from fleetbill_runtime.views.operations import OF_SERVICE
from fleetbill_runtime.views.paging import Position, Rows, listed, page_of, position_of

_INVOICES_AT_ONCE: Final = 100


async def _preview(at: Reading, question: OfMonth) -> Invoice:
    try:
        return await reading.preview(at.node.store, at.account, at.month(question))
    except reading.UnknownAccountError as error:
        raise NotFoundError(str(error)) from None


async def _charges(at: Reading, question: OfMonth) -> MonthCharges:
    """Of the meter that is named as the subject."""
    rows = await at.connection.fetch(SQL.month_sheets, at.account, [at.subject], at.month(question))
    sheets = [sheet for row in rows if isinstance(sheet := read_sheet(topics.CHARGES, row["body"]), Charges)]
    charges = [charge for sheet in sheets for charge in sheet.charges]
    return MonthCharges(currency=sheets[0].currency if sheets else None, charges=charges)


async def _invoices(at: Reading, question: InvoiceSearch) -> Page[Invoice]:
    """Newest first."""
    month = parse_month(question.period) if question.period else None
    account, size = at.account or question.account, min(question.limit + 1, _INVOICES_AT_ONCE)
    query, own = (SQL.newest_of_account, [account]) if account else (SQL.newest, [])

    async def rows() -> Rows[Invoice]:
        start = position_of(question) or Position(2**31 - 1)
        while True:
            found = await at.connection.fetch(
                query, start.stage, start.number, month, question.search, size, *own
            )
            for year, serial, body in found:
                yield (start := Position(year, number=serial)), Invoice.model_validate_json(body)
            if len(found) < size:
                return
            yield start, None

    return await page_of(question, rows())


async def _invoice(at: Reading, _: Question) -> Invoice:
    """Asked about an account, another's invoice is as unknown as one that does not exist."""
    invoice = await store.by_number(at.node.store, at.subject)
    if invoice is None or at.account not in ("", invoice.account):
        raise NotFoundError(f"There is no invoice {at.subject!r}.")
    return invoice


async def _held(at: Reading, paging: Paging) -> Page[HeldAccount]:
    held = await reading.held_accounts(at.node.store, at.month())
    rows = (HeldAccount(account=account, reason=reason) for account, reason in held.items())
    return await listed(paging, rows, "account", "reason")


async def _closes(at: Reading, paging: Paging) -> Page[CloseState]:
    skipped = (position_of(paging) or Position()).number

    async def rows() -> Rows[CloseState]:
        found = await at.connection.fetch(SQL.closes, paging.search, min(skipped, 2**31), paging.limit + 1)
        for number, row in enumerate(found, skipped + 1):
            request = CloseRequested.model_validate_json(row["body"])
            state = CloseState(
                **request.model_dump(include={"close", "period", "round", "automatic"}),
                requested_at=f"{row['seen_at']:%Y-%m-%dT%H:%M:%SZ}",
                finished=row["finished"],
                waiting_for=[]
                if row["finished"]
                else await reading.waiting_for(at.node.store, request.close),
                issued=row["issued"],
                held=len(from_json(row["held"])) if row["held"] else None,
            )
            yield Position(number=number), state

    return await page_of(paging, rows())


async def _fits(at: Reading, proposal: Proposal) -> Verdict:
    event = parse_event(proposal.event)
    return Verdict(misfit=await event_lists.void_misfit(at, event) if event.type == topics.VOID else None)


HANDLERS: Final = [
    *OF_SERVICE,
    Handler(accounts.ACCOUNTS, account_views.accounts),
    Handler(accounts.ACCOUNT, account_views.account),
    Handler(accounts.SPEND, account_views.spend),
    Handler(accounts.PREVIEW, _preview),
    Handler(accounts.CHARGES, _charges),
    Handler(accounts.INVOICES, _invoices),
    Handler(accounts.INVOICE, _invoice),
    Handler(lines.SIDES, sides),
    Handler(lines.PARTS, parts),
    Handler(events.EVENTS, event_lists.events),
    Handler(events.FITS, _fits),
    Handler(operations.HELD, _held),
    Handler(operations.CLOSES, _closes),
]

"""What a close would issue, a batch of accounts at a time."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Final

from fleetbill_contracts.invoices import Invoice
from fleetbill_contracts.views.asking import OfMonth, Page
from fleetbill_contracts.views.month_end import Draft, DraftState, DryRunSearch
from fleetbill_core.calendar import Month, month_text, parse_month
from fleetbill_core.money import exact, minor_digits, to_units, units_text
from fleetbill_invoicing.domain.holds import review_reason
from fleetbill_invoicing.store.pacing import Pace
from fleetbill_invoicing.store.rehearsing import Rehearsal, Rehearsed
from fleetbill_invoicing.views.revenue import SQL, compared
from fleetbill_runtime.postgres.store import columns
from fleetbill_runtime.views.answering import Reading

# Fewer than in a close: loading a batch keeps the service's other answers waiting.
_BATCH_ACCOUNTS: Final = 200


async def _batch(at: Reading, after: str) -> list[str]:
    """Each account that a payer pays for takes room in its batch."""
    names: list[str] = []
    room = _BATCH_ACCOUNTS
    for name, size in await at.connection.fetch(SQL.accounts_after, after, _BATCH_ACCOUNTS):
        if names and size > room:
            break
        names.append(name)
        room -= size
    return names


async def dry_run(at: Reading, question: DryRunSearch) -> Page[Draft]:
    through, names = at.month(OfMonth(period=question.period)), await _batch(at, question.after)
    if not names:
        return Page(items=[])
    rehearsal = Rehearsal(at.replica.store, through, at.now, question.faults, False, Pace(at.connection))
    accounts = await rehearsal.of(names)
    wanted = {(name, month - 1) for name, account in accounts.items() for month in _months(account, through)}
    billed = {
        (name, month): (currency, amount)
        for name, month, currency, amount in (
            await at.connection.fetch(SQL.billed, *columns(wanted)) if wanted else ()
        )
    }
    rows = [row for name, account in accounts.items() for row in _rows(at, name, account, through, billed)]
    return Page(items=rows, next=names[-1])


def _months(account: Rehearsed, through: Month) -> list[Month]:
    return sorted({through, *(parse_month(invoice.period) for invoice in account.drafts.invoices)})


def _rows(
    at: Reading,
    account: str,
    rehearsed: Rehearsed,
    through: Month,
    billed: Mapping[tuple[str, Month], tuple[str, str]],
) -> Iterator[Draft]:
    """A row for each draft, and one for the last month if it is held or has dropped to nothing."""
    config, drafts = rehearsed
    name = (config.settings_at(at.now).fields or config.latest.fields).get("name") if config else None
    invoices = {parse_month(invoice.period): invoice for invoice in drafts.invoices}
    drafted: dict[Month, tuple[str, str]] = {}
    state: DraftState = "ready"
    for month in _months(rehearsed, through):
        currency, previous = drafted.get(month - 1) or billed.get((account, month - 1)) or (None, None)
        head = {"account": account, "name": name or account, "period": month_text(month)}
        if config and (invoice := invoices.get(month)):
            if state != "ready":
                state = "waiting"
            elif review_reason(config, month, invoice):
                state = "review"
            amount, late, sections = _sums(invoice)
            drafted[month] = invoice.currency, amount
            figures = compared(invoice.currency, amount, late, previous)
            yield Draft(**head, **figures, state=state, total=invoice.total, sections=sections)
        elif drafts.hold:
            unknown = {
                "currency": currency,
                "previous": previous,
                "amount": None,
                "late": None,
                "change": None,
            }
            yield Draft.model_validate(head | unknown | {"state": "held", "reason": drafts.hold.reason})
        elif currency and previous and exact(previous):
            yield Draft(**head, **compared(currency, "0", "0", previous), state="nothing")


def _sums(invoice: Invoice) -> tuple[str, str, dict[str, str]]:
    """The month's own lines, the late ones, and all of them by section."""
    digits, late = minor_digits(invoice.currency), 0
    sections: Counter[str] = Counter()
    for line in invoice.lines:
        sections[line.section.name] += (units := to_units(exact(line.amount), digits))
        late += units if line.late else 0
    by_section = {section: units_text(units, digits) for section, units in sections.items()}
    return units_text(sections.total() - late, digits), units_text(late, digits), by_section
